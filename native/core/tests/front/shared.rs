//! Other people's protocols, which are read from `../shared` beside the repository if it is there:
//! scribble-java's test suite, and the listings in the paper.

use mixed_choice_core::compile;
use mixed_choice_core::diagnostic::render;
use mixed_choice_core::explore::{Bounds, explore};
use mixed_choice_core::source::{Loader, NoImports};
use std::fs;
use std::path::{Path, PathBuf};

/// The files that Scribble refuses and we accept, under the reason that they are safe.
const SAFE: &[(&str, &[&str])] = &[
    (
        "a role is left waiting only if a choice in a loop goes one way for ever",
        &[
            "efsm/grecursion/unfair/Test01",
            "efsm/grecursion/unfair/Test06",
            "efsm/grecursion/unfair/Test11b",
            "efsm/grecursion/unfair/Test11c",
            "liveness/roleprog/unfair/Test01",
            "liveness/roleprog/unfair/Test02",
            "liveness/roleprog/unfair/Test05",
            "liveness/roleprog/unfair/Test06",
        ],
    ),
    (
        "what follows a block continues only the branches that fall out of it",
        &["reach/globals/grecursion/Recursion17e", "reach/globals/grecursion/Recursion18"],
    ),
    (
        "the role that cannot tell the branches apart only receives, from one peer at a time",
        &[
            "safety/stuckmsg/fourparty/Test01",
            "safety/stuckmsg/threeparty/Test03",
            "wfchoice/enabling/threeparty/Test03b",
            "wfchoice/merge/Test01",
        ],
    ),
    (
        "a role waits for one of several peers, and nothing can overtake",
        &["syntax/consistentchoicesubj/Test01", "syntax/consistentchoicesubj/Test06a"],
    ),
    ("the branches are the same", &["wfchoice/oldwfchoice/globals/gchoice/Choice06"]),
    ("a role with nothing to do finishes at once", &["syntax/disamb/roledecl/Do23a"]),
];

fn shared(name: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared").join(name);
    if !path.exists() {
        eprintln!("skipped: there is no {}", path.display());
    }
    path.exists().then_some(path)
}

struct Folder(PathBuf);

impl Loader for Folder {
    fn load(&self, module: &str, _: &str, _: Option<&str>) -> Result<(String, Vec<u8>), String> {
        let name = format!("{}.scr", module.replace('.', "/"));
        fs::read(self.0.join(&name)).map(|bytes| (name, bytes)).map_err(|error| error.to_string())
    }
}

/// Each file under `part` with its errors. The explorer must find no fault in one that has none.
fn verdicts(suite: &Folder, part: &str) -> Vec<(String, String)> {
    let (mut pending, mut found) = (vec![suite.0.join(part)], Vec::new());
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "scr") {
            let name = path.strip_prefix(&suite.0).unwrap().to_str().unwrap();
            let result = compile(name, &fs::read(&path).unwrap(), suite);
            for protocol in result.protocols.iter().filter(|protocol| protocol.valid) {
                let bounds = Bounds { states: 5000, ..Bounds::default() };
                let report = explore(protocol.system.as_ref().unwrap(), &bounds);
                assert!(report.fault.is_none(), "{name} is accepted, but:\n{report}");
            }
            found.push((name.into(), render(&result.sources, &result.diagnostics, false)));
        }
    }
    found.sort();
    assert!(!found.is_empty());
    found
}

#[test]
fn nine_in_ten_of_scribbles_good_protocols_are_accepted() {
    let Some(suite) = shared("scribble-suite") else { return };
    let all = verdicts(&Folder(suite), "good");
    let refused: Vec<_> = all.iter().map(|it| &*it.1).filter(|errors| !errors.is_empty()).collect();
    println!("{}accepted {} of {}", refused.concat(), all.len() - refused.len(), all.len());
    assert!(refused.len() * 10 <= all.len());
}

#[test]
fn scribbles_bad_protocols_are_refused_unless_they_are_safe() {
    let Some(suite) = shared("scribble-suite") else { return };
    let all = verdicts(&Folder(suite), "bad");
    let accepted: Vec<_> = all.iter().filter(|it| it.1.is_empty()).map(|it| &*it.0).collect();
    println!("accepted {} of {}", accepted.len(), all.len());
    let listed =
        |name: &str| SAFE.iter().flat_map(|it| it.1).any(|it| name == format!("bad/{it}.scr"));
    assert_eq!(accepted.into_iter().filter(|name| !listed(name)).collect::<Vec<_>>(), [""; 0]);
}

/// A protocol as the paper prints it: without LaTeX escapes, and with its columns joined.
fn listing(paper: &str, name: &str) -> String {
    let head = paper.find(&format!("global protocol {name}(")).unwrap();
    let start = paper[..head].rfind("\\begin{lstlisting}").unwrap();
    let mut text = String::new();
    for column in paper[start..].split("\\begin{lstlisting}").skip(1) {
        let code = column.split_once('\n').unwrap().1.split_once("\\end{lstlisting}").unwrap().0;
        text.extend(code.split("(*").map(|part| part.split_once("*)").map_or(part, |it| it.1)));
        if text.matches('{').count() == text.matches('}').count() {
            break;
        }
    }
    text
}

#[test]
fn the_papers_listings_are_accepted_as_printed() {
    let Some(path) = shared("paper.tex") else { return };
    let paper = fs::read_to_string(path).unwrap();
    for name in ["Timeout", "FailH", "Interr", "AMQP"] {
        let result = compile(name, listing(&paper, name).as_bytes(), &NoImports);
        assert_eq!(render(&result.sources, &result.diagnostics, false), "");
        let found: Vec<_> = result.protocols.iter().map(|it| (&*it.name.text, it.valid)).collect();
        assert_eq!(found, [(name, true)]);
    }
}
