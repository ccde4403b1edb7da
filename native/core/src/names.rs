//! The kinds of name in a protocol. Each is its own type, and carries its place.

use crate::source::Span;
use std::{fmt, sync::Arc};

macro_rules! name {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        ///
        /// Names compare by their text alone.
        #[derive(Clone, Debug)]
        pub struct $name {
            pub text: Arc<str>,
            pub span: Span,
        }

        impl $name {
            pub fn new(text: &str, span: Span) -> Self {
                Self { text: text.into(), span }
            }
        }

        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                self.text == other.text
            }
        }

        impl Eq for $name {}

        impl PartialOrd for $name {
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                Some(self.cmp(other))
            }
        }

        impl Ord for $name {
            fn cmp(&self, other: &Self) -> std::cmp::Ordering {
                self.text.cmp(&other.text)
            }
        }

        impl std::hash::Hash for $name {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                self.text.hash(state);
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&self.text)
            }
        }
    };
}

name!(
    /// A protocol's name, without its module.
    ProtocolName
);
name!(
    /// A participant.
    Role
);
name!(
    /// A message's label. It may start with a digit, or be empty.
    Label
);
name!(
    /// A payload type, as a message spells it.
    TypeName
);
name!(
    /// The name of a `rec` block, or of a protocol that calls itself.
    LoopName
);
name!(
    /// A module's full name, such as `a.b.C`.
    ModuleName
);
name!(
    /// A name, perhaps with its module before it, whose kind is known only once it is looked up.
    Word
);
