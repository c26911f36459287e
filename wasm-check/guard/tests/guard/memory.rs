//! The total memory of a guard's reply filters is bounded.

use grantry_guard::{Config, ReplyFilter};

use crate::fixture::{NOW, TestEdge};

const LIST: &[u8] = br#"{"jsonrpc":"2.0","id":1,"method":"tools/list"}"#;

fn feed(rig: &mut TestEdge, chunk: &[u8], end: bool) -> (ReplyFilter, Vec<u8>) {
    let mut filter = rig.post(LIST).unwrap().filter.unwrap();
    let _ = filter.open(200, &[]);
    let output = filter.feed(&rig.guard, &rig.edge, chunk, end, NOW);
    (filter, output)
}

#[test]
fn past_512_mib_in_all_a_large_reply_is_refused_until_another_has_ended() {
    let (mut rig, large) = (TestEdge::new(Config::default()), vec![b' '; (16 << 20) - 1]);
    let mut unfinished = Vec::from_iter((0..32).map(|_| feed(&mut rig, &large, false)));
    assert!(unfinished.iter().all(|(_, output)| output.is_empty()));

    let (_, refusal) = feed(&mut rig, &large, false);
    assert!(String::from_utf8(refusal).unwrap().contains("edge_busy"));
    let small = br#"{"id":1,"result":{"tools":[{"name":"echo"}]}}"#;
    assert_eq!(feed(&mut rig, small, true).1, small);

    unfinished.pop();
    assert!(feed(&mut rig, &large, false).1.is_empty());
}
