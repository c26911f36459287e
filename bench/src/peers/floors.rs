//! Lower bounds on the cost of a decision.

use std::collections::HashSet;

use anyhow::Result;
use foldhash::fast::FixedState;
use wasmtime::{
    Engine, Store,
    component::{Component, Linker},
};

use crate::{contest::Contender, workload::Call};

/// A component that takes the arguments of a decision, and ignores them.
const EMPTY_COMPONENT: &str = r#"
(component
  (core module $empty
    (memory (export "memory") 1)
    (func (export "realloc") (param i32 i32 i32 i32) (result i32) i32.const 0)
    (func (export "check") (param i32 i32 i32 i32 i64) (result i32) i32.const 0))
  (core instance $it (instantiate $empty))
  (func (export "check") (param "agent" string) (param "tool" string) (param "now" u64) (result bool)
    (canon lift (core func $it "check")
      (memory (core memory $it "memory")) (realloc (core func $it "realloc")))))
"#;

/// One probe of a set that holds the allowed calls themselves.
pub fn hash_probe<'a>(calls: &'a [Call], answers: &[bool]) -> Contender<'a> {
    let allowed = calls.iter().zip(answers).filter(|(_, allowed)| **allowed);
    let pairs = allowed.map(|(call, _)| (call.agent_name.clone(), call.tool.clone()));
    // The texts are copies, as a real table's would be, and last as long as the process.
    let pairs = pairs.map(|(agent, tool)| (&*agent.leak(), &*tool.leak()));
    let set: HashSet<(&str, &str), FixedState> = pairs.collect();
    Contender::of("a bare hash probe", calls, move |call| {
        Ok(set.contains(&(call.agent_name.as_str(), call.tool.as_str())))
    })
}

/// A call into the empty component, which denies everything.
pub fn empty_call(calls: &[Call]) -> Result<Contender<'_>> {
    let engine = Engine::default();
    let component = Component::new(&engine, wat::parse_str(EMPTY_COMPONENT)?)?;
    let mut store = Store::new(&engine, ());
    let instance = Linker::new(&engine).instantiate(&mut store, &component)?;
    let check = instance.get_typed_func::<(&str, &str, u64), (bool,)>(&mut store, "check")?;
    Ok(Contender::of(
        "an empty component call",
        calls,
        move |call| Ok(check.call(&mut store, (&call.agent_name, &call.tool, 0))?.0),
    ))
}
