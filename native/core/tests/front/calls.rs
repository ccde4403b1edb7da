use crate::support::{errors, graph, protocol, words};
use mixed_choice_core::diagnostic::Code;
use mixed_choice_core::global::{Node, NodeId, Protocol};
use mixed_choice_core::resolve;
use mixed_choice_core::source::NoImports;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use std::collections::BTreeSet;

#[test]
fn arguments_pass_through_calls() {
    let text = protocol("do Q<Num>(B, C); do R<()>(A, B);")
        + r#"data <erlang> "integer()" from "erlang" as Num;
        aux protocol Q<type T>(role X, role Y) { do R<m(T, Other)>(Y, X); }
        aux protocol R<sig M>(role X, role Y) { M from X to Y; }"#;
    assert_eq!(graph(text), ["C>B m(integer(), Other)", "A>B ()", "end"]);
}

#[test]
fn recursion_with_swapped_roles_closes_when_they_come_round() {
    let text = "protocol P(role A, role B) { m() from A to B; do P(B, A); }";
    assert_eq!(graph(text), ["loop P", "A>B m()", "B>A m()", "continue [0]"]);
}

#[test]
fn recursion_with_swapped_arguments_closes_when_they_come_round() {
    let text = protocol("do Q<m(T), m(U)>(A, B);")
        + "aux protocol Q<sig M, sig N>(role A, role B) { M from A to B; do Q<N, M>(A, B); }";
    assert_eq!(graph(text), ["loop Q", "A>B m(T)", "A>B m(U)", "continue [0]"]);
}

#[test]
fn a_call_that_recurses_still_returns_to_its_caller() {
    let text = protocol("do Q(A, B); z() from B to A;")
        + "aux protocol Q(role A, role B) {
               choice at A { m() from A to B; do Q(A, B); } or { e() from A to B; } }";
    assert_eq!(graph(text)[3..], ["continue [0]", "A>B e()", "B>A z()", "end"]);
}

#[test]
fn recursion_with_something_after_it_is_refused() {
    for body in ["do P(A, B, C); b() from B to A;", "choice at A { do P(B, A, C); } or {} do Q(A);"]
    {
        let found = errors(protocol(body) + "aux protocol Q(role A) {}");
        assert!(matches!(&found[..], [it] if it.starts_with("unreachable p.scr:2:")), "{found:?}");
    }
}

#[test]
fn protocols_that_call_each_other_as_states_are_expanded_once_each() {
    let branches: Vec<_> =
        (0..30).map(|n| format!("{{ m{n}() from A to B; do S{n}(A, B); }}")).collect();
    let state =
        |n| format!("aux protocol S{n}(role A, role B) {{ choice at A {} }}", branches.join("or"));
    let nodes = graph(protocol("do S0(A, B);") + &(0..30).map(state).collect::<String>());
    assert_eq!(nodes.iter().filter(|node| node.starts_with("choice")).count(), 30);
}

/// A statement of a random file whose protocols call each other, with their two roles swapped or not.
#[derive(Clone, Debug)]
enum Statement {
    Send(u8),
    Call(usize, bool),
    Choice(Vec<Vec<Statement>>),
}

const PROTOCOLS: usize = 3;
const TRACE_LENGTH: usize = 6;

/// Every block opens with a message, so that running a file for some messages always ends.
fn block() -> impl Strategy<Value = Vec<Statement>> {
    let call = || (0..PROTOCOLS, any::<bool>()).prop_map(|(to, swap)| Statement::Call(to, swap));
    let opened =
        |(label, rest): (u8, Vec<Statement>)| [vec![Statement::Send(label)], rest].concat();
    let flat = (0..9_u8, prop::collection::vec(call(), 0..2)).prop_map(opened);
    flat.prop_recursive(3, 12, 2, move |inner| {
        let choice = prop::collection::vec(inner, 2).prop_map(Statement::Choice);
        let statement = prop_oneof![4 => choice, 1 => call()];
        let rest = prop_oneof![4 => Just(1), 1 => Just(2)].prop_flat_map({
            let statement = statement.boxed();
            move |length| prop::collection::vec(statement.clone(), length)
        });
        (0..9_u8, rest).prop_map(opened)
    })
}

fn print(block: &[Statement]) -> String {
    let statements = block.iter().map(|statement| match statement {
        Statement::Send(label) => format!("{label}() from A to B;"),
        Statement::Call(to, swap) => format!("do P{to}({});", if *swap { "B, A" } else { "A, B" }),
        Statement::Choice(all) => format!("choice at A {} or {}", print(&all[0]), print(&all[1])),
    });
    format!("{{ {} }}", statements.collect::<String>())
}

/// Runs the statements directly, with a stack of what remains to be done.
fn interpret<'a>(
    file: &'a [Vec<Statement>],
    mut stack: Vec<(&'a Statement, bool)>,
    mut trace: Vec<String>,
    traces: &mut BTreeSet<Vec<String>>,
) {
    let frames = |block: &'a [Statement], swap| block.iter().rev().map(move |it| (it, swap));
    while trace.len() < TRACE_LENGTH {
        match stack.pop() {
            None => break,
            Some((Statement::Send(label), swapped)) => {
                trace.push(format!("{} {label}()", if swapped { "B>A" } else { "A>B" }));
            }
            Some((Statement::Call(to, swap), swapped)) => {
                stack.extend(frames(&file[*to], swapped != *swap));
            }
            Some((Statement::Choice(branches), swapped)) => {
                let other = stack.iter().copied().chain(frames(&branches[1], swapped)).collect();
                interpret(file, other, trace.clone(), traces);
                stack.extend(frames(&branches[0], swapped));
            }
        }
    }
    traces.insert(trace);
}

fn walk(graph: &Protocol, at: NodeId, mut trace: Vec<String>, traces: &mut BTreeSet<Vec<String>>) {
    let node = graph.node(at);
    if let Node::Message { .. } = node {
        trace.push(words(graph, node));
    }
    if trace.len() == TRACE_LENGTH || matches!(node, Node::End) {
        traces.insert(trace);
        return;
    }
    for next in node.successors() {
        assert!(next > at || matches!(node, Node::Continue { .. }));
        walk(graph, next, trace.clone(), traces);
    }
}

#[test]
fn the_graph_has_the_traces_of_running_the_calls_on_a_stack() {
    let (mut runner, files) =
        (TestRunner::deterministic(), prop::collection::vec(block(), PROTOCOLS));
    let (mut compared, mut looping) = (0, 0);
    for _ in 0..1000 {
        let file = files.new_tree(&mut runner).unwrap().current();
        let declare =
            |(n, body): (_, &Vec<_>)| format!("protocol P{n}(role A, role B) {}\n", print(body));
        let text: String = file.iter().enumerate().map(declare).collect();
        let (_, graphs, errors) = resolve("p.scr", text.as_bytes(), &NoImports);
        assert!(errors.iter().all(|error| error.code == Code::Unreachable), "{text}");
        for graph in graphs {
            let call = Statement::Call(graph.name.text[1..].parse().unwrap(), false);
            let (mut expected, mut found) = Default::default();
            interpret(&file, vec![(&call, false)], Vec::new(), &mut expected);
            walk(&graph, graph.start, Vec::new(), &mut found);
            assert_eq!(found, expected, "{} in\n{text}", graph.name);
            compared += 1;
            looping += graph.nodes.iter().any(|node| matches!(node, Node::Loop { .. })) as usize;
        }
    }
    assert!(compared > 500 && looping > 200, "{compared} compared, {looping} with loops");
}
