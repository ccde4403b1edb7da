//! How the checker's errors name things.

use crate::global::Message;

/// A message's label, as a sentence can use it.
pub fn label(message: &Message) -> &str {
    if message.label.text.is_empty() { "the unlabelled message" } else { &message.label.text }
}
