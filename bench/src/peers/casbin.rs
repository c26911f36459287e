//! An enforcer for each agent, holding that agent's flattened rules alone.

use anyhow::Result;
use casbin::{
    CoreApi, DefaultModel, Enforcer, MemoryAdapter, MgmtApi, function_map::OperatorFunction,
    rhai::Dynamic,
};

use crate::{
    contest::Contender,
    workload::{Call, Rules, Workload, matches},
};

/// Denials come first, so that the first rule to match decides the call.
const MODEL: &str = "
[request_definition]
r = tool
[policy_definition]
p = tool, eft
[policy_effect]
e = priority(p.eft) || deny
[matchers]
m = covers(p.tool, r.tool)
";

pub fn contender<'a>(workload: &Workload, calls: &'a [Call]) -> Result<Contender<'a>> {
    let runtime = tokio::runtime::Builder::new_current_thread().build()?;
    let enforcers = workload.agents.iter();
    let enforcers = enforcers.map(|agent| runtime.block_on(enforcer(workload.rules(agent))));
    let enforcers = enforcers.collect::<Result<Vec<_>>>()?;
    Ok(Contender::of(
        "casbin, sliced per agent",
        calls,
        move |call| Ok(enforcers[call.agent].enforce(vec![call.tool.as_str()])?),
    ))
}

async fn enforcer(rules: Rules<'_>) -> Result<Enforcer> {
    let model = DefaultModel::from_str(MODEL).await?;
    let mut enforcer = Enforcer::new(model, MemoryAdapter::default()).await?;
    // Of casbin's own matchers, those that take a star anywhere compile a pattern for each call.
    enforcer.add_function("covers", OperatorFunction::Arg2(covers));
    for (effect, patterns) in [("deny", rules.denied), ("allow", rules.allowed)] {
        for pattern in patterns {
            (enforcer.add_policy(vec![pattern.into(), effect.into()])).await?;
        }
    }
    Ok(enforcer)
}

fn covers(pattern: Dynamic, tool: Dynamic) -> Dynamic {
    let texts = (
        pattern.into_immutable_string(),
        tool.into_immutable_string(),
    );
    matches!(texts, (Ok(pattern), Ok(tool)) if matches(&pattern, &tool)).into()
}
