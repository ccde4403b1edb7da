//! A project's Elixir modules, as the Mix package reads them. `MixedChoiceMix.Outline` has the
//! same types.

use crate::Path;
use mixed_choice_driver::{self as driver, Body, Existing, Unseen};
use rustler::{NifMap, NifTaggedEnum};

#[derive(NifMap)]
#[rustler(decode)]
pub struct Module {
    path: Path,
    line: usize,
    name: String,
    behaviours: Vec<String>,
    outline: Option<Outline>,
}

#[derive(NifMap)]
#[rustler(decode)]
struct Outline {
    heads: Vec<Head>,
    purged: Vec<Head>,
    has_macros: bool,
    has_data_type: bool,
}

#[derive(NifMap)]
#[rustler(decode)]
struct Head {
    function: String,
    line: usize,
    text: String,
    kind: Element,
    content: Pattern,
    next_states: Vec<(String, usize)>,
}

/// Patterns do not nest, so decoding one takes no more stack than a scheduler has.
#[derive(NifTaggedEnum)]
#[rustler(decode)]
enum Pattern {
    Single(Element),
    Tuple(Vec<Element>),
}

#[derive(NifTaggedEnum)]
#[rustler(decode)]
enum Element {
    Any,
    Atom(String),
    Other,
}

impl From<Module> for Existing {
    fn from(Module { path: Path(path), line, name, behaviours, outline }: Module) -> Self {
        let body = Body::Elixir(outline.map(Into::into));
        Self { path, line, name, generated: false, behaviours, body }
    }
}

impl From<Outline> for driver::Outline {
    fn from(outline: Outline) -> Self {
        Self {
            heads: outline.heads.into_iter().map(Into::into).collect(),
            purged: outline.purged.into_iter().map(Into::into).collect(),
            exports: Default::default(),
            exports_all: true,
            unseen: if outline.has_macros { Unseen::Any } else { Unseen::None },
            has_data_type: outline.has_data_type,
        }
    }
}

impl From<Head> for driver::Head {
    fn from(Head { function, line, text, kind, content, next_states }: Head) -> Self {
        let content = match content {
            Pattern::Single(element) => element.into(),
            Pattern::Tuple(items) => {
                driver::Pattern::Tuple(items.into_iter().map(Into::into).collect())
            }
        };
        Self { function, line, text, kind: kind.into(), content, next_states }
    }
}

impl From<Element> for driver::Pattern {
    fn from(element: Element) -> Self {
        match element {
            Element::Any => Self::Any,
            Element::Atom(text) => Self::Atom(text),
            Element::Other => Self::Other,
        }
    }
}
