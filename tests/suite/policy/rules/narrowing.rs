//! On random policies, no shape that knows only ALLOW and DENY allows more than the rules do.

use std::collections::BTreeMap;

use fastrand::Rng;
use grantry_tests::{Core, Redis, wait_for};
use serde_json::{Value, json};

use super::EXPIRY;

const AGENTS: usize = 40;
const TOOLS: [&str; 3] = ["pay.refund", "pay.read", "mail.send"];
const PATTERNS: [&str; 5] = ["pay.refund", "pay.read", "mail.send", "pay.*", "*"];
const THRESHOLDS: [Option<u32>; 4] = [None, None, Some(10), Some(500)];
/// `None` is a call without the argument.
const AMOUNTS: [Option<u32>; 4] = [None, Some(1), Some(100), Some(1000)];

struct Rule {
    pattern: &'static str,
    action: &'static str,
    /// The condition is `args.amount > threshold`.
    threshold: Option<u32>,
    expires: bool,
}

impl Rule {
    /// Up to five rules with distinct keys.
    fn random(rng: &mut Rng) -> Vec<Self> {
        let mut rules = BTreeMap::new();
        for _ in 0..rng.usize(..=5) {
            let actions = [
                "ALLOW", "ALLOW", "ALLOW", "ALLOW", "ALLOW", "DENY", "ASK", "LIMIT",
            ];
            let rule = Self {
                pattern: rng.choice(PATTERNS).unwrap(),
                action: rng.choice(actions).unwrap(),
                threshold: rng.choice(THRESHOLDS).unwrap(),
                expires: rng.u8(..4) == 0,
            };
            let is_plain = rule.threshold.is_none() && ["ALLOW", "DENY"].contains(&rule.action);
            let key = (
                rule.pattern,
                (!is_plain).then_some(rule.action),
                rule.threshold,
            );
            rules.insert(key, rule);
        }
        rules.into_values().collect()
    }

    fn json(&self) -> Value {
        json!({
            "tool_name": self.pattern,
            "action": self.action,
            "when": self.threshold.map(|threshold| format!("args.amount > {threshold}")),
            "rate": (self.action == "LIMIT").then_some("5/s"),
            "expires_at": self.expires.then_some(EXPIRY),
        })
    }

    /// `None` if the condition is unknown.
    fn truth(&self, amount: Option<u32>) -> Option<bool> {
        self.threshold
            .map_or(Some(true), |threshold| Some(amount? > threshold))
    }
}

fn matches(pattern: &str, tool: &str) -> bool {
    (pattern.strip_suffix('*')).map_or(pattern == tool, |prefix| tool.starts_with(prefix))
}

/// Whether every call to the tool passes at once, with nothing held or counted.
fn always_passes(rules: &[Vec<Rule>; 2], tool: &str) -> bool {
    let matching = || {
        rules
            .iter()
            .flatten()
            .filter(|rule| matches(rule.pattern, tool))
    };
    AMOUNTS.into_iter().all(|amount| {
        matching().any(|rule| rule.action == "ALLOW" && rule.truth(amount) == Some(true))
            && matching().all(|rule| rule.action == "ALLOW" || rule.truth(amount) == Some(false))
    })
}

/// What a 0.1.0 client concludes from an agent's grants and its role's lists.
fn reader_allows(grants: &Value, role: &Value, tool: &str) -> bool {
    let names = |pattern: &Value| matches(pattern.as_str().unwrap(), tool);
    let says = |action: &str, list: &str| {
        let mut grants = grants.as_array().unwrap().iter();
        grants.any(|grant| grant["action"] == action && names(&grant["tool_name"]))
            || role[list].as_array().unwrap().iter().any(names)
    };
    says("ALLOW", "allowed_action_types") && !says("DENY", "denied_action_types")
}

#[test]
fn no_older_shape_allows_more_than_the_rules_and_writing_it_back_changes_nothing() {
    let (redis, mut rng) = (Redis::start(), Rng::with_seed(1));
    let core = Core::start_with(&[("REDIS_URL", &redis.url)]);
    let cases = Vec::from_iter((0..AGENTS).map(|_| [(); 2].map(|()| Rule::random(&mut rng))));
    let name = |index| format!("case-{index:03}");
    let (mut agents, mut roles) = (Vec::new(), Vec::new());
    for (index, case) in cases.iter().enumerate() {
        let [own, of_role] = case
            .each_ref()
            .map(|it| Value::from_iter(it.iter().map(Rule::json)));
        agents.push(json!({ "name": name(index), "grants": own, "roles": [name(index)] }));
        roles.push(json!({ "name": name(index), "rules": of_role }));
    }
    core.post("/apply", json!({ "agents": agents, "roles": roles }))
        .expect(200);
    let stored = || {
        core.database()
            .rows("select id, action, expires_at from rules order by id")
    };
    let (before, export) = (stored(), core.get("/export").data(200));
    // What a 0.1.0 replica reads.
    let tables = core.database().rows(
        "select allowed as allowed_action_types, denied as denied_action_types,
             array(select to_json(g) from grants g where agent_id = a.id) as grants
         from agents a join roles using (name) order by name",
    );

    let (mut allowed, mut narrowed) = (0, 0);
    for (index, case) in cases.iter().enumerate() {
        let name = name(index);
        let role = core.get(&format!("/enforce/roles/{name}")).json["role"].take();
        let agent = core.get(&format!("/agents/{name}")).data(200);
        let grants = || core.get(&format!("/agents/{name}/permissions")).data(200);
        let cached = wait_for("the grants to be cached", || {
            grants();
            redis.json(&format!("acp:perms:{}", agent["id"].as_str().unwrap()))
        });
        let shapes = [
            (&grants(), &role),
            (&agent["permissions"], &role),
            (&cached, &role),
            (&export["agents"][index]["grants"], &export["roles"][index]),
            (&tables[index]["grants"], &tables[index]),
        ];
        for tool in TOOLS {
            let question = json!({ "agent_id": name, "action_type": tool });
            let intercept = core.post("/enforce/intercept", question).json["decision"] == "allow";
            let answers = shapes.map(|(grants, role)| reader_allows(grants, role, tool));
            let passes = always_passes(case, tool);
            assert!(
                passes || !(intercept || answers.contains(&true)),
                "{name} calling {tool}"
            );
            assert_eq!(answers, [answers[0]; 5], "{name} calling {tool}");
            allowed += usize::from(answers[0] && intercept);
            let names_it = |rule: &Rule| rule.action == "ALLOW" && matches(rule.pattern, tool);
            narrowed += usize::from(!passes && case.iter().flatten().any(names_it));
        }
        core.update_role(&name, role).expect(200);
    }
    assert!(
        allowed >= 10 && narrowed >= 10,
        "{allowed} allowed, {narrowed} narrowed"
    );
    assert_eq!(
        core.post("/apply?prune=true", export).data(200)["changes"],
        json!([])
    );
    assert_eq!(stored(), before);
}
