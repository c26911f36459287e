//! `grantry login`, `logout` and `whoami`.

use std::{
    fs,
    io::{self, IsTerminal, Write},
    process::ExitCode,
};

use anyhow::{Context, Result, ensure};
use grantry_api::auth;
use reqwest::StatusCode;
use serde_json::json;
use uuid::Uuid;

use crate::{
    api::{Api, Outcome, Part, row},
    client::{Connection, has_status},
    output, password,
    saved_login::{self, Login},
};

#[derive(clap::Args)]
pub struct Args {
    /// Your email; the password is asked for, or read from standard input
    #[arg(long)]
    email: Option<String>,
    /// The tenant's id, if your email has an account in several
    #[arg(long, value_name = "UUID")]
    tenant: Option<Uuid>,
    /// Prompt for a token instead, or read it from standard input
    #[arg(long, conflicts_with_all = ["email", "tenant"])]
    with_token: bool,
}

pub fn login(args: Args, api: &Api) -> Outcome {
    let (file, url) = (saved_login::path()?, &api.core.url);
    let session = !args.with_token;
    let token = match session {
        true => start_session(args, &api.core)?,
        false => password::read("Token: ")?.trim().to_owned(),
    };
    ensure!(!token.is_empty(), "the token is empty");
    let logged_in = Api::new(Connection::new(url.clone(), Some(token.clone())), api.json);
    let me = logged_in.send(auth::show_caller())?;
    Login {
        url: url.to_string(),
        token,
        session,
    }
    .save()?;
    if api
        .core
        .token
        .as_ref()
        .is_some_and(|token| !token.trim().is_empty())
    {
        output::note("While GRANTRY_TOKEN or --token is given, it is used instead of this login.");
    }
    let who = me.data.email.as_ref().unwrap_or(&me.data.name);
    me.message(&format!(
        "Logged in to {url} as {who}. Saved in {}.",
        file.display()
    ))
}

fn start_session(args: Args, core: &Connection) -> Result<String> {
    let email = args.email.map_or_else(ask_email, Ok)?;
    let password = password::read("Password: ")?;
    ensure!(!password.is_empty(), "the password is empty");
    let call = auth::log_in(&auth::Login {
        email: email.into(),
        password: password.into(),
        tenant_id: args.tenant,
    });
    Ok(core.send_anonymously(&call)?.data.access_token)
}

fn ask_email() -> Result<String> {
    ensure!(
        io::stdin().is_terminal(),
        "give --email, or --with-token to read a token"
    );
    write!(io::stderr(), "Email: ")?;
    let line = io::stdin().lines().next().context("no email was given")??;
    Ok(line.trim().to_owned())
}

pub fn logout(json: bool) -> Outcome {
    let file = saved_login::path()?;
    let (existed, login) = (file.exists(), Login::load().ok().flatten());
    if existed {
        fs::remove_file(&file).with_context(|| format!("cannot remove {}", file.display()))?;
    }
    if let Some(login) = login.filter(|login| login.session) {
        let core = Connection::new(login.url.parse()?, Some(login.token));
        match core.send(&auth::log_out()) {
            // A 401 means that the session has already ended.
            Err(error) if !has_status(&error, StatusCode::UNAUTHORIZED) => {
                return Err(
                    error.context("the saved login was deleted, but its session was not ended")
                );
            }
            _ => {}
        }
    }
    match json {
        true => output::json(&json!({ "logged_out": existed }))?,
        false => output::line(if existed {
            "Logged out."
        } else {
            "No login was saved."
        })?,
    }
    Ok(ExitCode::SUCCESS)
}

pub fn whoami(api: &Api) -> Outcome {
    let url = api.core.url.to_string();
    let mut reply = api.send(auth::show_caller())?;
    reply.extend_json(json!({ "url": url }));
    let me = &reply.data;
    reply.print(&[
        Part::Details(row! {
            "url" => url,
            "tenant" => me.tenant_id,
            "type" => me.principal_type,
            "name" => me.name,
            "email" => me.email,
            "roles" => me.roles,
            "scopes" => me.scopes,
            "allowed assets" => me.allowed_assets,
            "expires" => me.expires_at,
        }),
        Part::section(
            "Teams:",
            &me.teams,
            |team| row! { "name" => team.name, "role" => team.role },
        ),
    ])
}
