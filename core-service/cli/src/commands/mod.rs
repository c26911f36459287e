//! The commands that call the core's API, with one file for each kind of resource.

mod acl;
mod agent;
mod asset;
mod audit;
mod decisions;
mod federation;
pub mod fleet;
mod grant;
mod group;
mod held;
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

use crate::api::{Api, ApiWithWait, Outcome, WithArgs, WithSubcommand};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Register, inspect and quarantine agents
    Agent(WithSubcommand<agent::Action, ApiWithWait>),
    /// Allow, deny, hold or rate-limit tools for an agent, or list its rules
    Grant(WithArgs<grant::GrantArgs, ApiWithWait>),
    /// Revoke an agent's grants, or remove one of its rules
    Revoke(WithArgs<grant::RevokeArgs, ApiWithWait>),
    /// Manage agent roles: named sets of allowed and denied tool patterns
    Role(WithSubcommand<role::Action, ApiWithWait>),
    /// Turn the kill switch on or off; while it is on, every call is denied
    Halt(WithArgs<tenant::Halt, ApiWithWait>),
    /// Manage agents' keys, and LiteLLM's virtual keys
    Key(WithSubcommand<key::Action, ApiWithWait>),
    /// Register MCP servers, sync their tool lists and disable them
    Server(WithSubcommand<server::Action, ApiWithWait>),
    /// Import servers and agents from other registries
    Federation(WithSubcommand<federation::Action>),
    /// Manage prompts, models and other versioned assets
    Asset(WithSubcommand<asset::Action>),
    /// Manage the access control list (ACL) of an agent, asset, server or federation
    Acl(WithSubcommand<acl::Action>),
    /// Request approval of an agent, an asset or a change
    Submit(WithArgs<submit::Submit>),
    /// List, approve and reject approval requests
    Review(WithSubcommand<review::Action>),
    /// Deploy an approved agent or asset, so that it takes effect
    Deploy(WithArgs<submit::Deploy, ApiWithWait>),
    /// List, approve and reject the calls that ASK rules hold
    Held(WithSubcommand<held::Action>),
    /// Manage users
    User(WithSubcommand<user::Action>),
    /// Manage teams and their members
    Team(WithSubcommand<team::Action>),
    /// Manage groups of users and service principals, for use in ACLs
    Group(WithSubcommand<group::Action>),
    /// Manage service principals: service accounts for programs
    Principal(WithSubcommand<principal::Action>),
    /// Search or verify the audit log
    Audit(WithArgs<audit::Args>),
    /// Search the calls that edges allowed and denied
    Decisions(WithArgs<decisions::Args>),
    /// Log in, and save the core's URL and the token for later commands
    Login(WithArgs<login::Args>),
    /// Delete the saved login, and end its session
    Logout {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Show who you are logged in as, and your roles and scopes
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
        Command::Held(command) => command.run(held::run),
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
