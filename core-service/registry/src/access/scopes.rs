//! The rules of `scopes.yml`: which scopes open which routes.

use std::collections::BTreeMap;

use anyhow::{Context, bail, ensure};
use serde::Deserialize;

pub const BUILT_IN: &str = include_str!("scopes.yml");

const METHODS: [&str; 5] = ["GET", "POST", "PUT", "PATCH", "DELETE"];

#[derive(Deserialize)]
struct File {
    group_mappings: BTreeMap<String, Vec<String>>,
    #[serde(flatten)]
    scopes: BTreeMap<String, Vec<Entry>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    action: String,
    method: String,
    endpoint: String,
}

pub struct Scopes {
    roles: BTreeMap<String, Vec<String>>,
    rules: Vec<Rule>,
}

struct Rule {
    scope: String,
    /// `None` for every method.
    methods: Option<Vec<String>>,
    segments: Vec<Segment>,
}

enum Segment {
    Literal(String),
    One,
    Several,
}

impl Scopes {
    pub fn parse(yaml: &str) -> anyhow::Result<Self> {
        let file: File = serde_saphyr::from_str(yaml)?;
        let mut rules = Vec::new();
        for (scope, entries) in &file.scopes {
            for entry in entries {
                let place = || format!("in scope {scope}, action {}", entry.action);
                rules.push(Rule::parse(scope, entry).with_context(place)?);
            }
        }
        let mut roles = BTreeMap::new();
        for (role, scopes) in file.group_mappings {
            if let Some(unknown) = scopes
                .iter()
                .find(|scope| !file.scopes.contains_key(*scope))
            {
                bail!("group_mappings gives {role} the scope {unknown}, which is not defined");
            }
            roles.insert(role.to_lowercase(), scopes);
        }
        Ok(Self { roles, rules })
    }

    pub fn of_role(&self, role: &str) -> &[String] {
        self.roles
            .get(&role.to_lowercase())
            .map_or(&[], Vec::as_slice)
    }

    /// The scopes that hold the most specific rule for a route, any one of which opens it.
    /// `route` is the router's template, such as `/agents/{agent}`.
    pub fn opening(&self, method: &str, route: &str) -> Vec<&str> {
        let route: Vec<&str> = segments(route).collect();
        let matching = || self.rules.iter().filter(|rule| rule.covers(method, &route));
        let best = matching().map(Rule::specificity).max();
        let winners = matching().filter(|rule| Some(rule.specificity()) == best);
        winners.map(|rule| rule.scope.as_str()).collect()
    }
}

impl Rule {
    fn parse(
        scope: &str,
        Entry {
            method, endpoint, ..
        }: &Entry,
    ) -> anyhow::Result<Self> {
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
            "method {method:?} must be * or a comma list of {}",
            METHODS.join(", ")
        );
        ensure!(
            endpoint == "*" || endpoint.starts_with('/'),
            "endpoint {endpoint:?} must be * or start with /"
        );
        let segment = |text: &str| match text {
            "*" | "{path}" => Segment::Several,
            _ if text.starts_with('{') && text.ends_with('}') => Segment::One,
            _ => Segment::Literal(text.into()),
        };
        let segments = segments(endpoint).map(segment).collect();
        Ok(Self {
            scope: scope.into(),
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

    /// More literal segments win, then more single ones, then a named method.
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
        Segment::Several => matches(pattern_rest, route_rest) || matches(pattern, route_rest),
    }
}

#[cfg(test)]
mod tests;
