//! The everyday commands, a file for each noun.

mod acl;
mod agent;
mod asset;
mod audit;
mod decisions;
mod federation;
pub mod fleet;
mod grant;
mod group;
mod key;
mod litellm;
mod login;
mod principal;
mod reference;
mod review;
mod role;
mod server;
mod submit;
mod team;
pub mod tenant;
mod user;

use crate::api::{Api, Noun, Outcome, Verb, Waiting};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Register, inspect and quarantine agents
    Agent(Noun<agent::Action, Waiting>),
    /// Let an agent call tools, deny it them, or list its grants
    Grant(Verb<grant::Grant, Waiting>),
    /// Take grants away from an agent
    Revoke(Verb<grant::Revoke, Waiting>),
    /// Manage roles: sets of patterns that many agents hold
    Role(Noun<role::Action, Waiting>),
    /// Deny every call of every agent, or lift that
    Halt(Verb<tenant::Halt, Waiting>),
    /// Manage agents' keys, and LiteLLM's virtual keys
    Key(Noun<key::Action, Waiting>),
    /// Register MCP servers, read their tools and switch them off
    Server(Noun<server::Action, Waiting>),
    /// Bring in servers and agents from other registries
    Federation(Noun<federation::Action>),
    /// Keep prompts, models and other versioned assets
    Asset(Noun<asset::Action>),
    /// Share an agent, asset, server or federation
    Acl(Noun<acl::Action>),
    /// Ask for approval of an agent or asset, or of a change that needs it
    Submit(Verb<submit::Submit>),
    /// Read, approve and reject requests
    Review(Noun<review::Action>),
    /// Put an approved agent or asset into force
    Deploy(Verb<submit::Deploy, Waiting>),
    /// Manage users
    User(Noun<user::Action>),
    /// Manage teams and their members
    Team(Noun<team::Action>),
    /// Manage groups to share with
    Group(Noun<group::Action>),
    /// Manage service principals: accounts for programs
    Principal(Noun<principal::Action>),
    /// Search or verify the log of changes
    Audit(Verb<audit::Args>),
    /// Search the calls that edges allowed and denied
    Decisions(Verb<decisions::Args>),
    /// Log in, and save the address and the token for later commands
    Login(Verb<login::Args>),
    /// Forget the saved login, and end its session
    Logout {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Show whom the core takes you for, and what you may do
    Whoami(Api),
}

pub fn run(command: Command) -> Outcome {
    match command {
        Command::Agent(command) => command.run(agent::run),
        Command::Grant(command) => command.run(grant::grant),
        Command::Revoke(command) => command.run(grant::revoke),
        Command::Role(command) => command.run(role::run),
        Command::Halt(command) => command.run(tenant::halt),
        Command::Key(command) => command.run(key::run),
        Command::Server(command) => command.run(server::run),
        Command::Federation(command) => command.run(federation::run),
        Command::Asset(command) => command.run(asset::run),
        Command::Acl(command) => command.run(acl::run),
        Command::Submit(command) => command.run(submit::submit),
        Command::Review(command) => command.run(review::run),
        Command::Deploy(command) => command.run(submit::deploy),
        Command::User(command) => command.run(user::run),
        Command::Team(command) => command.run(team::run),
        Command::Group(command) => command.run(group::run),
        Command::Principal(command) => command.run(principal::run),
        Command::Audit(command) => command.run(audit::run),
        Command::Decisions(command) => command.run(decisions::run),
        Command::Login(command) => command.run(login::login),
        Command::Logout { json } => login::logout(json),
        Command::Whoami(api) => login::whoami(&api),
    }
}
