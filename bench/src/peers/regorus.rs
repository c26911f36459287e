//! One Rego policy over each agent's flattened rules, on both of regorus's evaluators.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow};
use regorus::{Engine, Value, languages::rego::compiler::Compiler, rvm::RegoVM};
use serde_json::json;

use crate::{
    contest::Contender,
    workload::{Call, Workload},
};

const RULE: &str = "data.tools.allow";

/// Tests of a name's ends cost less than `glob.match`.
const POLICY: &str = r#"
package tools

default allow := false

allow if {
    rules := data.agents[input.agent]
    covers(rules.allowed, input.tool)
    not covers(rules.denied, input.tool)
}

covers(list, tool) if list.names[tool]

covers(list, tool) if {
    some wildcard in list.wildcards
    startswith(tool, wildcard[0])
    endswith(tool, wildcard[2])
    contains(tool, wildcard[1])
}
"#;

pub fn contenders<'a>(workload: &Workload, calls: &[Call]) -> Result<[Contender<'a>; 2]> {
    let agents = workload.agents.iter().map(|agent| {
        let rules = workload.rules(agent);
        let lists = json!({ "allowed": list(&rules.allowed), "denied": list(&rules.denied) });
        (&agent.name, lists)
    });
    let data = value(&json!({ "agents": BTreeMap::from_iter(agents) }))?;
    let inputs = calls.iter();
    let inputs = inputs.map(|call| value(&json!({ "agent": call.agent_name, "tool": call.tool })));
    let inputs = inputs.collect::<Result<Vec<_>>>()?;

    let mut engine = Engine::new();
    engine.add_policy("tools.rego".into(), POLICY.into())?;
    let compiled = engine.clone().compile_with_entrypoint(&RULE.into())?;
    let program = Compiler::compile_from_policy(&compiled, &[RULE]);
    let mut machine = RegoVM::new();
    machine.load_program(program.map_err(|error| anyhow!("{error}"))?);
    (machine.set_data(data.clone())).map_err(|error| anyhow!("{error}"))?;
    engine.add_data(data)?;
    Ok([
        Contender::of("regorus, interpreted", inputs.clone(), move |input| {
            engine.set_input(input.clone());
            Ok(*engine.eval_rule(RULE.into())?.as_bool()?)
        }),
        Contender::of("regorus, compiled", inputs, move |input| {
            machine.set_input(input.clone());
            let result = machine.execute().map_err(|error| anyhow!("{error}"))?;
            Ok(*result.as_bool()?)
        }),
    ])
}

/// Exact names to look up, and each wildcard as its start, middle and end.
fn list(patterns: &[&str]) -> serde_json::Value {
    let (mut names, mut wildcards) = (BTreeMap::new(), Vec::new());
    for &pattern in patterns {
        match pattern.split_once('*') {
            None => _ = names.insert(pattern, true),
            Some((start, rest)) => {
                let (middle, end) = rest.split_once('*').unwrap_or(("", rest));
                wildcards.push([start, middle, end]);
            }
        }
    }
    json!({ "names": names, "wildcards": wildcards })
}

fn value(json: &serde_json::Value) -> Result<Value> {
    Value::from_json_str(&json.to_string())
}
