//! Start-up warnings for routes without a rule in `scopes.yml`, and for rules without effect.

use std::collections::BTreeSet;

use super::Scopes;
use crate::access::gate::route::Route;

impl Scopes {
    /// Logs uncovered routes and unused rules. `guarded` lists the routes that need a credential.
    pub fn warn_of_gaps(&self, guarded: &[grantry_api::Route]) {
        let (mut without_rule, mut used) = (Vec::new(), BTreeSet::new());
        let needs_rule = |route: &Route| !route.is_about_the_caller() && !route.is_only_for_edges();
        for route in routes(guarded).filter(needs_rule) {
            let rules = self.effective_rules(route.method, route.path);
            if rules.is_empty() {
                without_rule.push(route.to_string());
            }
            used.extend(rules.iter().map(|rule| (&rule.scope, &rule.source)));
        }
        if !without_rule.is_empty() {
            tracing::warn!(
                routes = without_rule.join(", "),
                "SCOPES_CONFIG_PATH has no rule for these routes, so only the admin token can use \
                 them; add rules, or set SCOPES_CONFIG_MODE=extend"
            );
        }
        let unused = self.rules.iter();
        let unused = unused.filter(|rule| !used.contains(&(&rule.scope, &rule.source)));
        let unused: Vec<&str> = unused.map(|rule| rule.source.as_str()).collect();
        if !unused.is_empty() {
            tracing::warn!(
                rules = unused.join(", "),
                "these rules in SCOPES_CONFIG_PATH have no effect: each matches no route, or only \
                 routes that have a more specific rule"
            );
        }
    }
}

fn routes(declared: &[grantry_api::Route]) -> impl Iterator<Item = Route<'_>> {
    declared.iter().flat_map(|route| {
        let methods = route.methods.iter();
        methods.map(|method| Route {
            method: method.as_str(),
            path: route.path,
        })
    })
}
