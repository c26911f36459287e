//! Finds the tool lists in a JSON-RPC message, and edits them in place, leaving every other byte as
//! it is.

use std::ops::Range;

use grantry_engine::json::{JsonError, Raw, Scanner};

#[derive(Default)]
pub(super) struct ToolLists<'a> {
    pub id: Option<Raw<'a>>,
    /// The byte ranges to replace, in order. Empty if the message holds no tool list.
    replacements: Vec<(Range<usize>, String)>,
}

impl<'a> ToolLists<'a> {
    pub fn find(json: &'a [u8], keep: &dyn Fn(&str) -> bool) -> Result<Self, JsonError> {
        let mut lists = Self::default();
        // Clients take an array of messages, even in answer to a single one.
        Scanner::document(json, |scanner| match scanner.peek() {
            Some(b'[') => scanner.array(|scanner| lists.message(scanner, keep)),
            _ => lists.message(scanner, keep),
        })?;
        Ok(lists)
    }

    pub fn has_any(&self) -> bool {
        !self.replacements.is_empty()
    }

    pub fn rewrite(&self, json: &[u8]) -> Vec<u8> {
        let (mut out, mut copied) = (Vec::with_capacity(json.len()), 0);
        for (range, text) in &self.replacements {
            out.extend(json.get(copied..range.start).unwrap_or_default());
            out.extend(text.as_bytes());
            copied = range.end;
        }
        out.extend(json.get(copied..).unwrap_or_default());
        out
    }

    fn message(
        &mut self,
        scanner: &mut Scanner<'a>,
        keep: &dyn Fn(&str) -> bool,
    ) -> Result<(), JsonError> {
        // A list could hide in an array or a string here, where no message belongs.
        if scanner.peek() != Some(b'{') {
            return Err(JsonError::Syntax);
        }
        scanner.fields(["id", "result"], |key, scanner| match key {
            "id" => scanner.value().map(|id| self.id = Some(id)),
            _ => self.result(scanner, keep),
        })
    }

    fn result(
        &mut self,
        scanner: &mut Scanner<'a>,
        keep: &dyn Fn(&str) -> bool,
    ) -> Result<(), JsonError> {
        let (mut replacements, mut is_list) = (Vec::new(), false);
        scanner.fields(["tools", "cacheScope", "ttlMs"], |key, scanner| {
            is_list |= key == "tools";
            replacements.push(scanner.spanning(|scanner| match key {
                "tools" if scanner.peek() != Some(b'n') => kept_tools(scanner, keep),
                "tools" => scanner.value().map(|null| null.0.to_owned()),
                "cacheScope" => scanner.value().map(|_| "\"private\"".to_owned()),
                _ => scanner.value().map(|_| "0".to_owned()),
            })?);
            Ok(())
        })?;
        if is_list {
            self.replacements.append(&mut replacements);
        }
        Ok(())
    }
}

fn kept_tools(scanner: &mut Scanner<'_>, keep: &dyn Fn(&str) -> bool) -> Result<String, JsonError> {
    let mut kept = Vec::new();
    scanner.array(|scanner| {
        let (range, [name]) = scanner.spanning(|scanner| scanner.pick(["name"]))?;
        if name.and_then(Raw::string).is_some_and(|name| keep(&name)) {
            kept.push(scanner.raw(range)?.0);
        }
        Ok(())
    })?;
    Ok(format!("[{}]", kept.join(",")))
}
