use std::time::Duration;

use grantry_guard::{ByteSize, Config, Staleness};
use serde_json::json;

#[test]
fn quantities_are_read_as_people_write_them() {
    for (text, seconds) in [("90", 90), ("60s", 60), ("5M", 300), (" 1 h ", 3600)] {
        let staleness = Staleness(Some(Duration::from_secs(seconds)));
        assert_eq!(text.parse(), Ok(staleness));
        assert_eq!(staleness.to_string().parse(), Ok(staleness));
    }
    assert_eq!("OFF".parse(), Ok(Staleness(None)));
    for (text, bytes) in [("1000", 1000), ("512kib", 512 << 10), ("4 MB", 4_000_000)] {
        assert_eq!(text.parse(), Ok(ByteSize(bytes)));
        assert_eq!(ByteSize(bytes).to_string().parse(), Ok(ByteSize(bytes)));
    }
}

#[test]
fn a_quantity_that_is_unclear_or_out_of_range_is_refused() {
    for text in [
        "",
        "0",
        "1s",
        "-5s",
        "1.5m",
        "500ms",
        "99999999999999999999d",
    ] {
        assert!(text.parse::<Staleness>().is_err(), "{text}");
    }
    for text in ["", "0", "257MiB", "1GiB", "big"] {
        assert!(text.parse::<ByteSize>().is_err(), "{text}");
    }
}

#[test]
fn a_misspelt_setting_is_an_error_that_names_it() {
    let error = serde_json::from_value::<Config>(json!({ "sever": "github" })).err();
    assert!(error.unwrap().to_string().contains("sever"));
}
