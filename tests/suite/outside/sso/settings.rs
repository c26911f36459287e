//! `grantry serve --config`.

use grantry_tests::{
    Api, Core, DataDir, Database, FIRST_TENANT, Reply, file_of, free_port, grantry, serve,
};
use reqwest::Method;

/// What `grantry serve` says when it refuses these settings.
fn refusal(bytes: &[u8]) -> String {
    refusal_with(&["--listen", "127.0.0.1:0"], bytes)
}

fn refusal_with(flags: &[&str], bytes: &[u8]) -> String {
    let (file, data_dir) = (file_of(bytes), DataDir::new("grantry-settings-"));
    let mut command = grantry();
    command
        .arg("serve")
        .args(flags)
        .arg("--data-dir")
        .arg(data_dir.path());
    let output = command.env("GRANTRY_CONFIG", file.path()).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn flags_beat_the_environment_which_beats_the_file_whose_variables_are_only_text() {
    let (database, data_dir) = (Database::create(), DataDir::new("grantry-settings-"));
    let [written, variable, flag] = [(); 3].map(|()| format!("127.0.0.1:{}", free_port()));
    let text = format!(
        "grantry_listen: {written}\ngrantry_data_dir: {}\ndatabase_url: ${{DB}}\n\
         internal_secret: ${{PART}}-$${{x}}\ngrantry_decision_days: 7\nsecret_key: 0123\n\
         grantry_outbound_allow: [127.0.0.0/8]\n",
        data_dir.path().display()
    );
    let file = file_of(text.as_bytes());
    let command = || {
        let mut command = grantry();
        command.env("GRANTRY_CONFIG", file.path());
        command.envs([("DB", database.url.as_str()), ("PART", "a: [b #${DB}")]);
        command
    };
    {
        let (_core, url) = serve(command().arg("serve"));
        assert_eq!(url, format!("http://{written}"));
        let request = Api::new(&url, "").anonymous(Method::GET, "/agents");
        let request = request.header("X-Internal-Secret", "a: [b #${DB}-${x}");
        Reply::to(request.header("X-Tenant-ID", FIRST_TENANT)).expect(200);
    }
    let mut second = command();
    second.arg("serve").envs([
        ("GRANTRY_LISTEN", variable.as_str()),
        ("SECRET_KEY", "0123"),
    ]);
    assert_eq!(serve(&mut second).1, format!("http://{variable}"));
    assert_eq!(
        serve(second.args(["--listen", &flag])).1,
        format!("http://{flag}")
    );
    let created = command()
        .args(["tenant", "create", "acme"])
        .output()
        .unwrap();
    assert!(created.status.success(), "{created:?}");
}

#[test]
fn a_fault_in_the_file_names_its_line_and_no_secret() {
    let oidc = "auth_provider: oidc\noidc_client_id: a\noidc_redirect_url: http://localhost/\n";
    let sso = format!("{oidc}oidc_issuer: http://localhost\n");
    let client = "auth_provider: oidc\noidc_client_id: a\noidc_issuer: http://localhost\n";
    let proxy = "proxy_issuer: a\nproxy_audience: a\n";
    let (url, control) = ("http://localhost/", r#""a\x01b""#);
    let empty_dir = DataDir::new("grantry-settings-");
    let missing = empty_dir.path().join("missing/file").display().to_string();
    let role = "oidc_issuer: http://localhost\ngroup_mappings:\n  - {group: a, role: boss}";
    for (text, line, said) in [
        ("databse_url: x", 2, "not a setting"),
        ("redis_url: ${UNSET}", 2, "UNSET is not set"),
        ("redis_url: ${open", 2, "${NAME}"),
        ("redis_url:", 2, "empty"),
        ("redis_url: [a]", 2, ""),
        ("secret_key: again", 2, "duplicate"),
        ("grantry_decision_days: soon", 2, "GRANTRY_DECISION_DAYS"),
        ("auth_provider: ldap", 2, "azure_ad"),
        ("auth_provider: google", 2, "HOSTED_DOMAIN"),
        (&format!("{oidc}oidc_issuer: http://idp.test"), 5, "https"),
        (&format!("{oidc}{role}"), 6, "boss"),
        ("grantry_log: a=loud", 2, "GRANTRY_LOG is not"),
        ("grantry_log_format: xml", 2, "json or text"),
        ("grantry_outbound_allow: [lan]", 2, "must list ranges"),
        ("database_url: mysql://db", 2, "DATABASE_URL must"),
        (
            &format!("database_url: postgres:///db?host={missing}"),
            2,
            "cannot connect",
        ),
        ("redis_url: cache", 2, "REDIS_URL must"),
        (
            &format!("scopes_config_path: {missing}"),
            2,
            "SCOPES_CONFIG_PATH",
        ),
        (
            "scopes_config_path: a\nscopes_config_mode: b",
            3,
            "replace or extend",
        ),
        ("smtp_url: mail", 2, "SMTP_URL must"),
        (
            "smtp_url: smtp://localhost\nsmtp_from: me",
            3,
            "SMTP_FROM must",
        ),
        (
            &format!("litellm_base_url: {url}"),
            2,
            "needs LITELLM_MASTER_KEY",
        ),
        (
            "litellm_master_key: a\nlitellm_base_url: b",
            3,
            "LITELLM_BASE_URL",
        ),
        (
            &format!("litellm_base_url: {url}\nlitellm_master_key: {control}"),
            3,
            "control characters",
        ),
        (&format!("audit_log_path: {missing}"), 2, "AUDIT_LOG_PATH"),
        ("splunk_hec_url: splunk", 2, "SPLUNK_HEC_URL"),
        (
            &format!("splunk_hec_url: {url}"),
            2,
            "needs SPLUNK_HEC_TOKEN",
        ),
        (
            &format!("splunk_hec_url: {url}\nsplunk_hec_token: {control}"),
            3,
            "in a header",
        ),
        (
            &format!("audit_service_url: {url}"),
            2,
            "needs INTERNAL_SECRET",
        ),
        (
            "internal_secret: a\naudit_service_url: b",
            3,
            "AUDIT_SERVICE_URL",
        ),
        (
            &format!("audit_service_url: {url}\ninternal_secret: {control}"),
            3,
            "in a header",
        ),
        (
            "auth_provider: okta\nokta_domain: a/b",
            3,
            "OKTA_DOMAIN must",
        ),
        (
            "auth_provider: azure_ad\nazure_directory_id: a",
            3,
            "a UUID",
        ),
        (
            &format!("{client}oidc_redirect_url: here"),
            5,
            "OIDC_REDIRECT_URL",
        ),
        (&format!("{sso}oidc_tenant_id: a"), 6, "a UUID"),
        (
            &format!("{sso}oidc_trust_tenant_claim: maybe"),
            6,
            "true or false",
        ),
        (
            &format!("{sso}group_mappings: [a]"),
            6,
            "GROUP_MAPPINGS must",
        ),
        (
            &format!("{sso}allowed_groups: [[a]]"),
            6,
            "ALLOWED_GROUPS must",
        ),
        (proxy, 2, "set all of"),
        (
            &format!("{proxy}proxy_header: a\nproxy_jwks_url: b"),
            5,
            "PROXY_JWKS_URL",
        ),
        (
            &format!("{proxy}proxy_jwks_url: {url}\nproxy_header: a b"),
            5,
            "PROXY_HEADER must",
        ),
    ] {
        let error = refusal(format!("secret_key: hunter2\n{text}\n").as_bytes());
        assert!(
            error.contains(&format!("line {line}")) && error.contains(said),
            "{text}: {error}"
        );
        assert!(!error.contains("hunter2"), "{error}");
    }

    // These two need a file without that first line, and no `--listen`.
    let database = Database::create();
    for (text, line, said) in [
        ("grantry_listen: nowhere", 2, "GRANTRY_LISTEN"),
        (
            "grantry_listen: 127.0.0.1:0\nsecret_key: ' '",
            3,
            "SECRET_KEY is empty",
        ),
    ] {
        let error = refusal_with(
            &[],
            format!("database_url: {}\n{text}\n", database.url).as_bytes(),
        );
        assert!(
            error.contains(&format!("line {line}")) && error.contains(said),
            "{text}: {error}"
        );
    }
}

#[test]
fn the_file_is_read_as_any_editor_saves_it() {
    let text = "# Réglages\r\nauth_provider: café\r\n";
    let marked = format!("\u{feff}{text}");
    let utf16: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let windows: Vec<u8> = text.chars().map(|letter| letter as u8).collect();
    for bytes in [marked.as_bytes(), &utf16, &windows] {
        let error = refusal(bytes);
        assert!(
            error.contains("line 2") && error.contains("\"café\""),
            "{error}"
        );
    }
}

#[test]
fn the_start_names_each_setting_that_has_no_effect() {
    let idle = [
        ("ALLOWED_GROUPS", "staff"),
        ("OIDC_ISSUER", "http://127.0.0.1:9"),
        ("OKTA_DOMAIN", "localhost"),
        ("SMTP_FROM", "registry@example.org"),
        ("SPLUNK_HEC_TOKEN", "unused"),
        ("LITELLM_MASTER_KEY", "unused"),
        ("SCOPES_CONFIG_MODE", "extend"),
    ];
    let log = Core::start_with(&idle).log();
    for (name, _) in idle {
        assert!(
            log.contains(&format!("{name} has no effect")),
            "{name}: {log}"
        );
    }
    assert_eq!(log.matches("no effect").count(), idle.len(), "{log}");
    assert!(!log.contains("no rule"), "{log}");
}
