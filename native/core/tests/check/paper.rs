//! The examples of *Mixed Choice in Asynchronous Multiparty Session Types*, each with its verdict.
//!
//! Those that are files in `test/protocols` are not repeated. The paper's p, q and r are B, A and C.

use crate::{checked, protocol, safe};
use mixed_choice_core::global::RoleId;
use mixed_choice_core::machine::Kind;

#[test]
fn failure_handling() {
    let system = safe(
        "global protocol FailH(role M, role W, role FD) {
            init(Data) from M to W;
            rec X {
                mixed {
                    HB() from W to FD; OK() from FD to M;
                    result(Data) from W to M; more(Data) from M to W;
                    continue X;
                } or {
                    Timeout() from FD to W; @'failed W'
                    Crash() from FD to M;
                }
            }
        }",
    );
    assert_eq!((system.mixed[0].observer, &*system.mixed[0].failed), (RoleId(2), &[RoleId(1)][..]));
}

#[test]
fn an_interrupt_is_possible_until_the_starred_message() {
    let body = "mixed { A>B:Start rec X { choice at A { A>B:More continue X; }
        or { A>B:Stop* B>A:Ack } } } or { B>A:Interrupt }";
    let system = safe(&format!("@'explicit-observer-left-commits' {}", protocol(body)));
    let observer = &system.machines[1];
    let turns: Vec<_> = (observer.graph.node_indices())
        .filter(|&state| {
            observer.transitions(state).iter().any(|it| matches!(it.0.kind, Kind::Turn(_)))
        })
        .map(|state| &observer.graph[state].name)
        .collect();
    assert_eq!(turns, ["await_Start", "await_More_or_Stop"]);
}

#[test]
fn amqp() {
    safe(&protocol(
        "A>B:register A>B:consume(tag,nowait) B>C:consume(tag,nowait)
        C>B:consume_ok(tag) B>A:consume_ok(tag)
        rec X { mixed {
            C>B:deliver(tag) B>A:process B>A:deliver(tag) A>B:complete(tag) B>C:update(tag) continue X;
        } or {
            A>B:cancel(tag,nowait) B>C:cancel(tag,nowait) C>B:cancel_ok(tag) B>A:cancel_ok(tag)
        } }",
    ));
}

#[test]
fn a_label_may_recur_in_a_later_round() {
    safe(&protocol("rec X { mixed { A>B:a A>C:b continue X; } or { B>A:d B>C:e continue X; } }"));
}

#[test]
fn balance_looks_at_one_unfolding() {
    // C is on the left side only by way of the next round's right side.
    let body = "rec X { mixed { A>B:a B>A:b continue X; } or { B>A:d B>C:e } }";
    assert_eq!(checked(&protocol(body)).codes(), ["balance"]);
}
