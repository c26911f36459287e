//! Random conditions have the value that the model gives, and where that is known, the value that a
//! real CEL gives: PyPI's `common-expression-language`.

use std::{
    collections::BTreeMap,
    io::Write,
    path::Path,
    process::{Command, Stdio},
};

use fastrand::Rng;
use serde_json::json;

use super::{Loaded, Outcome, SUBJECT, generate, model::Evaluation};

struct Case {
    condition: String,
    arguments: String,
    outcome: Outcome,
    evaluation: Evaluation,
}

/// Evaluates random conditions in the engine, and checks each outcome against the model.
fn checked_cases(seed: u64, conditions: usize) -> Vec<Case> {
    let (rng, mut cases) = (&mut Rng::with_seed(seed), Vec::new());
    for _ in 0..conditions {
        let expr = generate::condition(rng, 3);
        let loaded = Loaded::new(&expr.to_string());
        for _ in 0..8 {
            let json = generate::arguments(rng);
            let mut evaluation = Evaluation::new(Some(&json), "bot", Some(SUBJECT));
            let (condition, arguments) = (expr.to_string(), json.to_string());
            let outcome = loaded.on(&arguments);
            assert_eq!(
                outcome,
                evaluation.outcome(&expr),
                "{condition} on {arguments}"
            );
            cases.push(Case {
                condition,
                arguments,
                outcome,
                evaluation,
            });
        }
    }
    cases
}

#[track_caller]
fn assert_reaches(cases: &[Case], outcomes: usize, times: usize) {
    let mut seen = BTreeMap::<Outcome, usize>::new();
    (cases.iter()).for_each(|case| *seen.entry(case.outcome).or_default() += 1);
    assert_eq!(seen.len(), outcomes, "{seen:?}");
    assert!(seen.values().all(|&count| count >= times), "{seen:?}");
}

#[test]
fn the_engine_and_the_model_agree_on_random_conditions() {
    assert_reaches(&checked_cases(2, 2_500), 4, 400);
}

#[test]
fn a_real_cel_agrees_wherever_the_value_is_known() {
    let mut cases = checked_cases(3, 1_000);
    cases.retain(|case| {
        let ours = [".under(", ".host(", ".emailDomain(", ".only("];
        // The package departs from CEL's specification in two ways: its `size` counts a string's
        // bytes, and its `all` and `exists` stop at an error that a later item would outweigh.
        matches!(case.outcome, Outcome::True | Outcome::False)
            && !ours.iter().any(|name| case.condition.contains(name))
            && !case.evaluation.measured_non_ascii_text
            && !case.evaluation.looped_over_an_unknown
    });
    assert_reaches(&cases, 2, 1_000);
    for part in [
        ".all(",
        ".exists(",
        ".matches(",
        ".size(",
        "has(",
        " in ",
        "||",
        "['m']",
    ] {
        let uses = cases.iter().filter(|case| case.condition.contains(part));
        assert!(uses.count() >= 50, "{part}");
    }

    let answers = ask_cel(&cases);
    assert_eq!(answers.len(), cases.len());
    for (case, answer) in cases.iter().zip(answers) {
        let ours = format!("{:?}", case.outcome);
        assert_eq!(ours, answer, "{} on {}", case.condition, case.arguments);
    }
}

/// `True`, `False` or an error for each case.
fn ask_cel(cases: &[Case]) -> Vec<String> {
    let engine = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut python = Command::new(engine.join("../../.tools/venv/bin/python"))
        .arg(engine.join("tests/cel_oracle.py"))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("Python is missing; run scripts/setup python");
    let pairs = Vec::from_iter(cases.iter().map(|c| [&c.condition, &c.arguments]));
    let input = json!({ "agent": "bot", "subject": SUBJECT, "cases": pairs }).to_string();
    let written = python.stdin.take().unwrap().write_all(input.as_bytes());
    let output = python.wait_with_output().unwrap();
    assert!(
        output.status.success() && written.is_ok(),
        "run scripts/setup python"
    );
    serde_json::from_slice(&output.stdout).unwrap()
}
