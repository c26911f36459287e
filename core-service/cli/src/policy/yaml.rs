//! Parses YAML or JSON into a tree that keeps each value's line number and original text.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use grantry_api::policy_files::MAX_POLICY_MIB;
use serde_saphyr::granit_parser::{
    self, ErrorKind, Event, ParseResult, Parser, ScalarStyle, ScanError,
};

use super::source::Problems;
use super::spelling::quoted;

/// The nesting limit: 128 levels for an agent, plus the document and its list.
const MAX_DEPTH: usize = 130;
/// One key may fill an agent's 64 KiB of metadata, and an escape takes six characters.
const MAX_KEY_CHARACTERS: usize = 6 << 16;
/// The size charged per node on top of its text, so that aliases of empty nodes still count towards
/// the limit.
const NODE_BYTES: usize = 16;

pub const QUOTE_CONDITION: &str = "put the whole condition in 'single quotes'";

pub struct Node {
    pub line: usize,
    pub content: Content,
    /// The node's size with every alias expanded.
    bytes: usize,
    depth: usize,
}

pub enum Content {
    /// A `plain` scalar is unquoted, and so may be a number, a boolean or null.
    Scalar {
        text: String,
        plain: bool,
    },
    List(Vec<Rc<Node>>),
    Map(Vec<Pair>),
}

#[derive(Clone)]
pub struct Pair {
    pub line: usize,
    pub key: String,
    pub value: Rc<Node>,
}

pub fn parse(text: &str) -> Result<Rc<Node>, Problems> {
    let options = granit_parser::options! {
        emit_comments: false,
        simple_key_max_lookahead: MAX_KEY_CHARACTERS,
    };
    let mut reader = Reader {
        text,
        events: Parser::new_from_str_with_options(text, options),
        anchors: HashMap::new(),
        aliased_bytes: 0,
    };
    let empty = || Problems::one(1, "the file is empty; it needs agents or roles");
    let root = reader.node()?.ok_or_else(empty)?;
    while let Some(next) = reader.node()? {
        // A closing `---` starts a document with nothing in it.
        if !matches!(&next.content, Content::Scalar { text, plain: true } if is_null(text)) {
            let problem = "a second YAML document starts here; join the two, or apply each alone";
            return Err(Problems::one(next.line, problem));
        }
    }
    Ok(root)
}

pub fn is_null(plain: &str) -> bool {
    matches!(plain, "" | "~" | "null" | "Null" | "NULL")
}

fn invalid(text: &str, error: &ScanError) -> Problems {
    let (mut line, cause) = (error.marker().line(), error.info());
    let mut advice = "";
    if matches!(error.kind(), ErrorKind::UnknownAnchor) {
        advice = "; put a pattern that starts with * in quotes";
    } else if cause.contains("tab") {
        // The parser points at the value before the tab.
        let mut onward = text.lines().skip(line.saturating_sub(1));
        let has_tab = |line: &str| line.trim_start_matches(' ').starts_with('\t');
        line += onward.position(has_tab).unwrap_or(0);
        advice = "; indent with spaces";
    }
    let advice = condition_advice(text, line).unwrap_or_else(|| advice.into());
    Problems::one(line, format!("this is not valid YAML ({cause}){advice}"))
}

/// The advice for an error on a line that has an unquoted condition, in which YAML gives `!`, `[`,
/// `,` and quotes its own meanings.
fn condition_advice(text: &str, line: usize) -> Option<String> {
    let (_, condition) = text
        .lines()
        .nth(line.checked_sub(1)?)?
        .split_once("when:")?;
    (!condition.trim_start().starts_with('\'')).then(|| format!("; {QUOTE_CONDITION}"))
}

struct Reader<'text, Events> {
    text: &'text str,
    events: Events,
    anchors: HashMap<usize, Rc<Node>>,
    aliased_bytes: usize,
}

impl<'text, Events: Iterator<Item = ParseResult<'text>>> Reader<'text, Events> {
    /// Reads the next node, or `None` at the end of a list, a map or the text. The parser bounds
    /// the recursion.
    fn node(&mut self) -> Result<Option<Rc<Node>>, Problems> {
        while let Some(next) = self.events.next() {
            let (event, span) = next.map_err(|error| invalid(self.text, &error))?;
            let (line, anchor) = (span.start.line(), event.anchor_id());
            let is_text = match event.tag() {
                // Ignoring a tag would read `!not crm.delete` as an ALLOW of `crm.delete`.
                Some(tag) if !tag.is_yaml_core_schema() => {
                    let tag = quoted(&tag.original());
                    let advice = condition_advice(self.text, line).unwrap_or_default();
                    return Err(Problems::one(
                        line,
                        format!("the tag {tag} is not supported{advice}"),
                    ));
                }
                tag => tag.is_some_and(|tag| tag.is_yaml_core_schema_tag("str")),
            };
            let content = match event {
                Event::Scalar { value, style, .. } => Content::Scalar {
                    text: value.into_owned(),
                    plain: matches!(style, ScalarStyle::Plain { .. }) && !is_text,
                },
                Event::SequenceStart { .. } => {
                    let items = std::iter::from_fn(|| self.node().transpose());
                    Content::List(items.collect::<Result<_, _>>()?)
                }
                Event::MappingStart { .. } => Content::Map(self.pairs()?),
                Event::Alias { anchor_id, .. } => return self.alias(anchor_id, line).map(Some),
                Event::SequenceEnd { .. } | Event::MappingEnd { .. } => break,
                _ => continue,
            };
            let node = Rc::new(Node::new(line, content)?);
            self.anchors.extend(anchor.map(|id| (id, node.clone())));
            return Ok(Some(node));
        }
        Ok(None)
    }

    /// Resolves an alias by sharing the anchor's node, so that a billion laughs attack is refused
    /// before it expands.
    fn alias(&mut self, anchor: usize, line: usize) -> Result<Rc<Node>, Problems> {
        let node = (self.anchors.get(&anchor))
            .ok_or_else(|| Problems::one(line, "this alias is recursive"))?;
        self.aliased_bytes += node.bytes;
        if self.aliased_bytes > MAX_POLICY_MIB << 20 {
            let problem =
                format!("the aliases up to here expand to more than {MAX_POLICY_MIB} MiB");
            return Err(Problems::one(line, problem));
        }
        Ok(node.clone())
    }

    /// Reads a map's pairs, including those merged in by `<<`. The map's own keys win.
    fn pairs(&mut self) -> Result<Vec<Pair>, Problems> {
        let (mut pairs, mut merged) = (Vec::new(), Vec::new());
        while let Some(key) = self.node()? {
            let line = key.line;
            let (Content::Scalar { text, plain }, Some(value)) = (&key.content, self.node()?)
            else {
                return Err(Problems::one(line, "a key must be a scalar"));
            };
            match (&value.content, *plain && text == "<<") {
                (Content::List(maps), true) => merged.extend(maps.iter().cloned()),
                (_, true) if merged.is_empty() => merged.push(value),
                (_, true) => return Err(Problems::one(line, "<< is given twice; give it a list")),
                (_, false) => {
                    let key = text.clone();
                    pairs.push(Pair { line, key, value });
                }
            }
        }
        if merged.is_empty() {
            return Ok(pairs);
        }
        let mut own: HashSet<String> = pairs.iter().map(|pair| pair.key.clone()).collect();
        for map in merged {
            let Content::Map(more) = &map.content else {
                return Err(Problems::one(map.line, "<< can merge only mappings"));
            };
            pairs.extend(more.iter().filter(|it| !own.contains(&it.key)).cloned());
            own.extend(more.iter().map(|pair| pair.key.clone()));
        }
        Ok(pairs)
    }
}

impl Node {
    fn new(line: usize, content: Content) -> Result<Self, Problems> {
        let add = |(bytes, depth): (usize, usize), node: &Rc<Node>| {
            (bytes + node.bytes, depth.max(node.depth + 1))
        };
        let (bytes, depth) = match &content {
            Content::Scalar { text, .. } => (text.len(), 0),
            Content::List(items) => items.iter().fold((0, 0), add),
            Content::Map(pairs) => {
                let keys = pairs.iter().map(|pair| pair.key.len()).sum();
                pairs.iter().map(|pair| &pair.value).fold((keys, 0), add)
            }
        };
        if depth > MAX_DEPTH {
            let problem = format!("this is nested more than {MAX_DEPTH} deep");
            return Err(Problems::one(line, problem));
        }
        Ok(Self {
            line,
            content,
            bytes: bytes + NODE_BYTES,
            depth,
        })
    }
}
