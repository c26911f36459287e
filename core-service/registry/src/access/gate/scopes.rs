//! The rules of `scopes.yml`: which scopes allow which routes.

mod coverage;
mod file;
mod scp;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::str::FromStr;

use anyhow::{Context, bail, ensure};
use grantry_store::SettingError;

use self::file::{Entry, File, MAPPINGS};
use super::Privilege;
use crate::text_file;

const BUILT_IN: &str = include_str!("scopes.yml");
const MAX_FILE_MIB: usize = 1;

const METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

/// Role aliases. An alias and its role have the same scopes, unless the file maps them separately.
const ROLE_ALIASES: [(&str, &str); 5] = [
    ("jarvis-registry-admin", "admin"),
    ("jarvis-registry-power-user", "power-user"),
    ("jarvis-registry-user", "user"),
    ("read-only", "viewer"),
    ("jarvis-registry-read-only", "viewer"),
];

pub fn canonical_role(role: &str) -> &str {
    let alias = ROLE_ALIASES.iter().find(|(alias, _)| *alias == role);
    alias.map_or(role, |(_, name)| name)
}

/// A role's name as stored. Aliases of `admin` become `admin`, so that SQL can find admins.
pub fn stored_role(role: &str) -> &str {
    match canonical_role(role) {
        "admin" => "admin",
        _ => role,
    }
}

fn canonical_scope(scope: &str) -> String {
    match scope {
        "server-write" => "servers-write",
        scope => scope,
    }
    .into()
}

/// Parses a token's space-separated scope list.
pub fn scope_list(text: &str) -> Vec<String> {
    text.split_whitespace().map(canonical_scope).collect()
}

/// How the file at `SCOPES_CONFIG_PATH` relates to the built-in one.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum ScopesMode {
    #[default]
    Replace,
    /// Adds the file's roles, scopes and rules, and takes nothing away.
    Extend,
}

impl FromStr for ScopesMode {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        match text.trim().to_ascii_lowercase().as_str() {
            "replace" => Ok(Self::Replace),
            "extend" => Ok(Self::Extend),
            _ => {
                let rule = format!("must be replace or extend, not {text:?}");
                bail!(SettingError::invalid("SCOPES_CONFIG_MODE", rule))
            }
        }
    }
}

#[derive(Default)]
pub struct Scopes {
    /// Every scope name, including the built-in ones, which handlers refer to.
    names: BTreeSet<String>,
    roles: BTreeMap<String, Vec<String>>,
    rules: Vec<Rule>,
    /// The built-in rules, if the file extends them.
    inherited: Vec<Rule>,
}

struct Rule {
    scope: String,
    /// The rule's location and text, such as `line 3: GET /agents`.
    source: String,
    /// `None` for every method.
    methods: Option<Vec<String>>,
    segments: Vec<Segment>,
}

enum Segment {
    Literal(String),
    One,
    OneOrMore,
}

impl Scopes {
    /// Loads the file at `path`, or the built-in file if there is no path.
    pub fn load(path: Option<&Path>, mode: ScopesMode) -> anyhow::Result<Self> {
        let built_in = Self::parse(BUILT_IN)?;
        let Some(path) = path else {
            return Ok(built_in);
        };
        text_file::read(path, MAX_FILE_MIB)
            .and_then(|yaml| match mode {
                ScopesMode::Extend => Self::parse_over(&yaml, built_in),
                ScopesMode::Replace => Self::parse(&yaml).map(|mut scopes| {
                    scopes.names.extend(built_in.names);
                    scopes
                }),
            })
            .with_context(|| {
                let message = format!("cannot use SCOPES_CONFIG_PATH {}", path.display());
                SettingError::new("SCOPES_CONFIG_PATH", message)
            })
    }

    fn parse(yaml: &str) -> anyhow::Result<Self> {
        let scopes = Self::parse_over(yaml, Self::default())?;
        ensure!(
            !scopes.roles.is_empty(),
            "it has no {MAPPINGS}; add them, or set SCOPES_CONFIG_MODE=extend"
        );
        Ok(scopes)
    }

    /// Reads a file that adds to `base`.
    fn parse_over(yaml: &str, base: Self) -> anyhow::Result<Self> {
        let file: File = serde_saphyr::from_str(yaml)?;
        let mut defined = base.names;
        defined.extend(Privilege::ALL.map(|privilege| privilege.scope().into()));
        let mut rules = Vec::new();
        for (scope, entries) in &file.scopes {
            defined.insert(canonical_scope(scope));
            for entry in entries {
                let location = || format!("in scope {scope}, action {}", entry.action);
                rules.push(Rule::parse(scope, entry).with_context(location)?);
            }
        }
        let mut roles = BTreeMap::<String, Vec<String>>::new();
        for (role, scopes) in file.group_mappings {
            let held = roles.entry(role.to_lowercase()).or_default();
            for given in scopes {
                let (line, scope) = (given.referenced.line(), canonical_scope(&given.value));
                if !defined.contains(&scope) {
                    bail!("line {line}: {role} is given the scope {scope}, which is not defined");
                }
                held.push(scope);
            }
        }
        for role in ROLE_ALIASES
            .into_iter()
            .flat_map(|(alias, name)| [name, alias])
        {
            let is_same_role = |other: &str| canonical_role(other) == canonical_role(role);
            if let Some((_, held)) = roles.iter().find(|(other, _)| is_same_role(other)) {
                let held = held.clone();
                roles.entry(role.into()).or_insert(held);
            }
        }
        for (role, held) in base.roles {
            roles.entry(role).or_default().extend(held);
        }
        for (role, held) in &mut roles {
            let is_implied =
                |privilege: &Privilege| privilege.roles().contains(&canonical_role(role));
            let privileges = Privilege::ALL.into_iter().filter(is_implied);
            held.extend(privileges.map(|privilege| privilege.scope().to_owned()));
        }
        Ok(Self {
            names: defined,
            roles,
            rules,
            inherited: base.rules,
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(String::as_str)
    }

    pub fn roles(&self) -> impl Iterator<Item = &str> {
        self.roles.keys().map(String::as_str)
    }

    pub fn of_role(&self, role: &str) -> &[String] {
        self.roles
            .get(&role.to_lowercase())
            .map_or(&[], Vec::as_slice)
    }

    /// The scopes that allow a route: those with the most specific matching rule. Any one suffices.
    /// `route` is the router's template, such as `/agents/{agent}`.
    pub fn scopes_allowing(&self, method: &str, route: &str) -> Vec<&str> {
        let mut scopes = Vec::new();
        for rule in self.effective_rules(method, route) {
            if !scopes.contains(&rule.scope.as_str()) {
                scopes.push(&rule.scope);
            }
        }
        scopes
    }

    /// The rules that apply to a route. Inherited rules always count: a file's broad rule, such as
    /// `POST /agents/{path}`, must not allow a route that a more specific inherited rule guards,
    /// such as a deploy.
    fn effective_rules(&self, method: &str, route: &str) -> Vec<&Rule> {
        let route: Vec<&str> = segments(route).collect();
        let mut rules = most_specific(&self.inherited, method, &route);
        let least = rules.first().map(|rule| rule.specificity());
        let own = most_specific(&self.rules, method, &route).into_iter();
        rules.extend(own.filter(|rule| Some(rule.specificity()) >= least));
        rules
    }
}

fn most_specific<'r>(rules: &'r [Rule], method: &str, route: &[&str]) -> Vec<&'r Rule> {
    let matching = || rules.iter().filter(|rule| rule.covers(method, route));
    let best = matching().map(Rule::specificity).max();
    let winners = matching().filter(|rule| Some(rule.specificity()) == best);
    winners.collect()
}

impl Rule {
    fn parse(
        scope: &str,
        Entry {
            method, endpoint, ..
        }: &Entry,
    ) -> anyhow::Result<Self> {
        let lines = [method, endpoint].map(|field| field.referenced.line());
        let ([method_line, endpoint_line], method, endpoint) =
            (lines, &method.value, &endpoint.value);
        let methods: Option<Vec<String>> = (method != "*").then(|| {
            method
                .split(',')
                .map(|verb| verb.trim().to_uppercase())
                .collect()
        });
        ensure!(
            methods
                .iter()
                .flatten()
                .all(|verb| METHODS.contains(&verb.as_str())),
            "line {method_line}: method {method:?} must be * or a comma-separated list of {}",
            METHODS.join(", ")
        );
        ensure!(
            endpoint == "*" || endpoint.starts_with('/'),
            "line {endpoint_line}: endpoint {endpoint:?} must be * or start with /"
        );
        let segment = |text: &str| match text {
            "*" | "{path}" => Segment::OneOrMore,
            _ if text.starts_with('{') && text.ends_with('}') => Segment::One,
            _ => Segment::Literal(text.into()),
        };
        let segments = segments(endpoint).map(segment).collect();
        Ok(Self {
            scope: canonical_scope(scope),
            source: format!("line {endpoint_line}: {method} {endpoint}"),
            methods,
            segments,
        })
    }

    fn covers(&self, method: &str, route: &[&str]) -> bool {
        self.methods
            .as_ref()
            .is_none_or(|verbs| verbs.iter().any(|verb| verb == method))
            && matches(&self.segments, route)
    }

    /// The rule's rank: by literal segments, then single-segment parameters, then a named method.
    fn specificity(&self) -> (usize, usize, bool) {
        let count = |kind: fn(&&Segment) -> bool| self.segments.iter().filter(kind).count();
        (
            count(|segment| matches!(segment, Segment::Literal(_))),
            count(|segment| matches!(segment, Segment::One)),
            self.methods.is_some(),
        )
    }
}

fn segments(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|segment| !segment.is_empty())
}

fn matches(pattern: &[Segment], route: &[&str]) -> bool {
    let (Some((segment, pattern_rest)), Some((part, route_rest))) =
        (pattern.split_first(), route.split_first())
    else {
        return pattern.is_empty() && route.is_empty();
    };
    match segment {
        Segment::Literal(text) => text == part && matches(pattern_rest, route_rest),
        Segment::One => matches(pattern_rest, route_rest),
        Segment::OneOrMore => matches(pattern_rest, route_rest) || matches(pattern, route_rest),
    }
}

#[cfg(test)]
mod tests;
