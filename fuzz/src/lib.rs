//! What must hold of any input.

use mixed_choice_core::compile;
use mixed_choice_core::diagnostic::{render, to_json};
use mixed_choice_core::explore::{Bounds, explore};
use mixed_choice_core::source::Loader;

/// Every import finds the same text.
struct Library<'a>(&'a [u8]);

impl Loader for Library<'_> {
    fn load(&self, module: &str, _: &str, _: Option<&str>) -> Result<(String, Vec<u8>), String> {
        if self.0.is_empty() {
            Err("no such file".into())
        } else {
            Ok((module.into(), self.0.into()))
        }
    }
}

/// Nothing panics, every error can be shown, and the explorer cannot break what is accepted.
pub fn examine(file: &[u8], library: &[u8]) {
    let result = compile("fuzz.scr", file, &Library(library));
    let shown = render(&result.sources, &result.diagnostics, false);
    for error in &result.diagnostics {
        assert_eq!(to_json(&result.sources, error)["code"], error.code.as_str());
        assert!(!error.message.is_empty() && !error.fix.is_empty(), "{shown}");
    }
    let text = &result.sources.files()[0].text;
    for protocol in &result.protocols {
        assert!(protocol.valid || !shown.is_empty(), "refused in silence:\n{text}");
        if protocol.valid {
            let system = protocol.system.as_ref().expect("a valid protocol has machines");
            let report = explore(system, &Bounds { states: 300, ..Bounds::default() });
            assert!(report.fault.is_none(), "accepted:\n{text}\n{report}");
        }
    }
}
