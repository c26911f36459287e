//! MCP calls per second through Envoy with one worker: with Grantry, with peers and with no filter.

use anyhow::{Result, ensure};
use reqwest::StatusCode;

use crate::{
    RunSettings,
    chart::Panel,
    load::{self, Testbed, Traffic},
    messages::{self, TOOL_RESULT},
    peers::filters::{self, FORBIDDEN, Filters},
    proxy::Proxy,
    report::{self, Target},
    workload::STANDARD_AGENTS,
};

pub fn run(settings: RunSettings) -> Result<Panel> {
    println!("\nMCP calls through Envoy with one worker, among {STANDARD_AGENTS} agents");
    let testbed = Testbed::new()?;
    let allowed = Traffic::new(testbed.requests(true, messages::call), &[TOOL_RESULT])?;
    let denied = Traffic::new(testbed.requests(false, messages::call), &[r#""code":403"#])?;
    let peer = |name: &str, filters| {
        let proxy = Proxy::envoy_with(&testbed.setup, filters, &testbed.dir().join(name))?;
        let (status, _) = proxy.post("", messages::call(FORBIDDEN))?;
        ensure!(
            status == StatusCode::FORBIDDEN,
            "{name} does not check the tool: it answered {status} for the forbidden one"
        );
        Ok(proxy)
    };
    let grantry = Proxy::envoy(&testbed.setup, 1, &testbed.dir().join("grantry"))?;
    let bare = Proxy::envoy_with(
        &testbed.setup,
        Filters::default(),
        &testbed.dir().join("bare"),
    )?;
    let minimal = peer("minimal", filters::minimal_wasm()?)?;
    let mcp = peer("mcp", filters::native_mcp())?;
    let http = peer("http", filters::ext_authz_over_http()?)?;
    let grpc = peer("grpc", filters::ext_authz_over_grpc()?)?;

    let [_, rates @ ..] = load::compare(
        settings,
        [
            ("Grantry, denied calls", &grantry, &denied),
            ("Grantry", &grantry, &allowed),
            ("no filter", &bare, &allowed),
            ("a minimal wasm filter", &minimal, &allowed),
            ("mcp and rbac", &mcp, &allowed),
            ("ext_authz over HTTP", &http, &allowed),
            ("ext_authz over gRPC", &grpc, &allowed),
        ],
    )?;
    testbed.print_reports()?;
    let [(_, ours), peers @ ..] = &rates;
    let targets = [Some(0.7), None, Some(1.0), Some(1.3), Some(1.3)];
    for ((name, rate), target) in peers.iter().zip(targets) {
        report::ratio(
            &format!("against {name}"),
            &ours.over(rate),
            target.map(Target::AtLeast),
        );
    }
    Ok(Panel::linear(
        "Allowed calls per second through Envoy, with one worker",
        &rates,
    ))
}
