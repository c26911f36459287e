//! SSRF protection: which addresses the core connects to, and where it sends a server's stored
//! headers.

use axum::response::{IntoResponse, Redirect};
use grantry_tests::Core;
use serde_json::json;

use super::{SECRET, core, health, register, sync};
use crate::outside::scripted::Scripted;

fn redirect(from: &Scripted, to: &Scripted) {
    let to = to.url.clone();
    from.on_any(move |_| Redirect::temporary(&to).into_response());
}

#[test]
fn by_default_a_server_on_loopback_is_refused_and_sees_nothing() {
    let (core, server) = (Core::start(), Scripted::start());
    register(&core, "by-address", &server.url);
    register(
        &core,
        "by-name",
        &server.url.replace("127.0.0.1", "localhost"),
    );
    for name in ["by-address", "by-name"] {
        assert_eq!(sync(&core, name).bad_fields(), ["url"]);
        assert!(
            health(&core, name)
                .error(422)
                .contains("GRANTRY_OUTBOUND_ALLOW")
        );
    }
    assert!(server.take().is_empty());
}

#[test]
fn a_redirects_address_is_checked_and_no_header_goes_to_another_origin() {
    let (core, server) = (core(), Scripted::start());
    let (outside, inside) = (Scripted::start_on("127.0.0.2"), Scripted::start());
    register(&core, "crm", &server.url);
    redirect(&server, &outside);
    assert_eq!(sync(&core, "crm").bad_fields(), ["url"]);
    assert_eq!(server.take()[0].headers["x-token"], SECRET);
    assert!(outside.take().is_empty());

    redirect(&server, &inside);
    assert_eq!(sync(&core, "crm").data(200)["new"], json!(["crm.read"]));
    assert!(
        inside
            .take()
            .iter()
            .all(|call| !call.headers.contains_key("x-token"))
    );
}

#[test]
fn stored_headers_reach_their_origin_and_show_nowhere_else() {
    let (core, server, other) = (core(), Scripted::start(), Scripted::start());
    let edit = |fields| core.patch("/servers/crm", fields).data(200)["header_names"].take();
    let token_at = |server: &Scripted| {
        sync(&core, "crm").expect(200);
        server.take().pop().unwrap().headers.remove("x-token")
    };
    register(&core, "crm", &server.url);
    assert!(server.take().is_empty());
    let same_origin = json!({ "url": format!("{}/v2", server.url) });
    assert_eq!(edit(same_origin), json!(["x-token"]));
    assert_eq!(token_at(&server).unwrap(), SECRET);

    let mut texts = vec![core.log()];
    for path in ["/servers", "/servers/crm", "/servers/crm/health", "/audit"] {
        texts.push(core.get(path).data(200).to_string());
    }
    for query in ["select * from servers", "select * from audit_events"] {
        texts.push(json!(core.database().rows(query)).to_string());
    }
    for text in texts {
        assert!(
            !text.contains(SECRET) && !text.contains(&hex::encode(SECRET)),
            "{text}"
        );
    }

    assert_eq!(edit(json!({ "url": other.url })), json!([]));
    assert_eq!(token_at(&other), None);
    edit(json!({ "url": server.url, "headers": { "x-token": "second" } }));
    assert_eq!(token_at(&server).unwrap(), "second");

    // The encrypted headers are bound to the origin, even if the row is edited directly.
    core.database()
        .execute(&format!("update servers set url = '{}'", other.url));
    assert!(
        sync(&core, "crm")
            .error(409)
            .contains("set `headers` again")
    );
    assert!(other.take().is_empty());
    assert_eq!(edit(json!({ "headers": null })), json!([]));
    assert_eq!(token_at(&other), None);
}
