use crate::support::{Modules, nodes, places, protocol, resolved};
use mixed_choice_core::compile;

const LIBRARY: &str = r#"module a.b.Lib;
data <erlang> "integer()" from "erlang" as Num;
sig <erlang> "map()" from "erlang" as Order;
aux global protocol Ask(role X, role Y) { ask(Num) from X to Y; }"#;

fn graph(header: &str, body: &str, modules: &[(&str, &str)]) -> Vec<String> {
    nodes(&resolved(header.to_owned() + &protocol(body), &Modules(modules))[0])
}

#[test]
fn a_member_is_reached_by_full_name_alias_or_its_own_import() {
    for (header, prefix) in [
        ("import a.b.Lib;", "a.b.Lib."),
        ("import a.b.Lib as L;", "L."),
        ("from a.b.Lib import Ask; from a.b.Lib import Num; from a.b.Lib import Order;", ""),
    ] {
        let body =
            format!("do {prefix}Ask(B, C); m({prefix}Num) from C to A; {prefix}Order from A to B;");
        assert_eq!(
            graph(header, &body, &[("a.b.Lib", LIBRARY)]),
            ["B>C ask(integer())", "C>A m(integer())", "A>B Order(map())", "end"]
        );
    }
}

#[test]
fn a_sig_keeps_its_label_under_an_alias() {
    let found = graph("from a.b.Lib import Order as O;", "O from A to B;", &[("a.b.Lib", LIBRARY)]);
    assert_eq!(found[0], "A>B Order(map())");
}

#[test]
fn a_called_protocol_sees_the_names_of_its_own_module() {
    let header = r#"import a.b.Lib as L; data <erlang> "float()" from "erlang" as Num;"#;
    let found = graph(header, "do L.Ask(A, B); m(Num) from B to A;", &[("a.b.Lib", LIBRARY)]);
    assert_eq!(found, ["A>B ask(integer())", "B>A m(float())", "end"]);
}

#[test]
fn modules_may_import_and_call_each_other() {
    let other = "import x.Main; aux protocol Q(role A, role B, role C) { do x.Main.P(A, B, C); }";
    let found =
        graph("module x.Main; import O;", "m() from A to B; do O.Q(A, B, C);", &[("O", other)]);
    assert_eq!(found, ["loop P", "A>B m()", "continue [0]"]);
}

#[test]
fn a_file_that_is_reached_by_two_paths_is_one_module() {
    let text = "import a.b.Lib; import b.Lib;".to_owned() + &protocol("");
    let modules = Modules(&[("a.b.Lib", LIBRARY), ("b.Lib", LIBRARY)]);
    assert_eq!(compile("p.scr", text.as_bytes(), &modules).sources.files().len(), 2);
}

#[test]
fn any_error_in_an_import_makes_the_importer_invalid() {
    let text = "import Near;".to_owned() + &protocol("m() from A to B, C;");
    for (far, error) in [
        ("m() from A to B;", None),
        ("m() from A;", Some("syntax Far.scr:2:11")),
        ("m() from A to D;", Some("name Far.scr:2:15")),
        ("choice at A { m() from B to A; } or { n() from A to B; }", Some("choice Far.scr:2:15")),
    ] {
        let modules = Modules(&[("Near", "import Far;"), ("Far", &protocol(far))]);
        let result = compile("p.scr", text.as_bytes(), &modules);
        assert_eq!(places(&result.sources, &result.diagnostics).first().map(|it| &**it), error);
        assert_eq!(
            result.protocols.iter().map(|it| it.valid).collect::<Vec<_>>(),
            [error.is_none()]
        );
    }
}

#[test]
fn a_wrong_name_in_one_protocol_does_not_hide_the_errors_of_another() {
    let text = protocol("m() from A to D;")
        + "protocol Q(role A, role B) {\nchoice at A { m() from B to A; } or { n() from A to B; } }";
    let result = compile("p.scr", text.as_bytes(), &Modules(&[]));
    assert_eq!(
        places(&result.sources, &result.diagnostics),
        ["name p.scr:2:15", "choice p.scr:5:15"]
    );
}
