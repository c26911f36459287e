//! Each of the three hosts beside Envoy with no filter: on small calls, long lists and large calls.

use anyhow::{Result, ensure};
use serde_json::Value;

use crate::{
    RunSettings,
    load::{self, Testbed, Traffic},
    messages::{self, LIST_REQUEST, SECRET_TOOL, TOOL_RESULT},
    peers::filters::Filters,
    proxy::Proxy,
    report,
};

const LARGE_CALLS: usize = 8;
/// How many agents' lists are compared, name by name, with what the engine allows.
const CHECKED_LISTS: usize = 20;

pub fn run(settings: RunSettings) -> Result<()> {
    let testbed = Testbed::new()?;
    let (setup, dir) = (&testbed.setup, testbed.dir());
    let bare = Proxy::envoy_with(setup, Filters::default(), &dir.join("bare"))?;
    let envoy = Proxy::envoy(setup, 1, &dir.join("grantry"))?;
    let (gateway, node) = (Proxy::gateway(setup, 1, dir)?, Proxy::node(setup, dir)?);
    for proxy in [&envoy, &gateway, &node] {
        check_lists(&testbed, proxy)?;
    }

    let small = Traffic::new(testbed.requests(true, messages::call), &[TOOL_RESULT])?;
    let large = testbed
        .requests(true, messages::large_call)
        .take(LARGE_CALLS);
    let large = Traffic::new(large, &[TOOL_RESULT])?;
    let listers =
        || (testbed.workload.agents.iter()).map(|agent| (&*agent.key, LIST_REQUEST.to_owned()));
    let whole_lists = Traffic::new(listers(), &[SECRET_TOOL])?;
    let lists = Traffic::new(listers(), &[r#""tools":["#, SECRET_TOOL])?;
    let kilobytes = messages::list(&testbed.workload.tools).len() / 1000;
    for (title, unguarded, guarded) in [
        ("Small calls", &small, &small),
        (
            &format!("Lists of 500 tools in {kilobytes} kB"),
            &whole_lists,
            &lists,
        ),
        ("Calls with 1 MiB of arguments", &large, &large),
    ] {
        println!("\n{title}, through one thread of each host");
        let [(_, bare), hosts @ ..] = load::compare(
            settings,
            [
                ("Envoy with no filter", &bare, unguarded),
                ("Envoy", &envoy, guarded),
                ("the gateway", &gateway, guarded),
                ("Node", &node, guarded),
            ],
        )?;
        for (name, rate) in hosts {
            report::figure(&format!("{name} against no filter"), &rate.over(&bare), "×");
        }
    }
    testbed.print_reports()
}

fn check_lists(testbed: &Testbed, proxy: &Proxy) -> Result<()> {
    for agent in testbed.workload.agents.iter().take(CHECKED_LISTS) {
        let (_, reply) = proxy.post(&agent.key, LIST_REQUEST.into())?;
        let reply: Value = serde_json::from_str(&reply)?;
        let shown = reply["result"]["tools"].as_array().into_iter().flatten();
        let listed = messages::listed(&testbed.workload.tools);
        ensure!(
            (shown.map(|tool| &tool["name"])).eq(listed
                .filter(|tool| testbed.allows(agent, tool))
                .map(Value::from)
                .collect::<Vec<_>>()
                .iter()),
            "{} shows {} other tools than it may call",
            proxy.url(),
            agent.name
        );
    }
    Ok(())
}
