//! Protocols that grow with a number, and in which many things can be undecided at once. The
//! benchmarks use them too.

use std::ops::Range;

fn each(numbers: Range<usize>, line: impl Fn(usize) -> String) -> String {
    numbers.map(line).collect()
}

/// `, W0, W1, …` for the prefix `W`.
fn listed(prefix: &str, count: usize) -> String {
    each(0..count, |n| format!(", {prefix}{n}"))
}

/// A boss takes an order, and hands out tasks in any order. A worker commits on its first task.
pub fn boss(workers: usize) -> String {
    let (roles, all) = (listed("role W", workers), listed("W", workers));
    let tasks = each(0..workers, |n| {
        format!("{{ task() from Boss to W{n}; result() from W{n} to Boss; continue Work; }} or\n")
    });
    format!(
        "global protocol P(role Boss, role Client{roles}) {{
            mixed {{
                order() from Client to Boss;
                rec Work {{ choice at Boss {tasks} {{ done() from Boss to Client{all}; }} }}
            }} or {{ closed() from Boss to Client{all}; }}
        }}"
    )
}

/// A hub polls each sensor in turn, round after round, with a timeout. In the first protocol a
/// timeout is told to that sensor alone, and in the second to all.
pub fn hubs(sensors: usize) -> [String; 2] {
    let (roles, all) = (listed("role S", sensors), listed("S", sensors));
    [false, true].map(|to_all| {
        let polls = each(0..sensors, |n| {
            let told = if to_all { all[2..].into() } else { format!("S{n}") };
            format!(
                "poll() from Hub to S{n};
                mixed {{ reading() from S{n} to Hub; ack() from Hub to S{n}; }}
                or {{ timeout{n}() from Hub to {told}; }}\n"
            )
        });
        format!("global protocol P(role Hub{roles}) {{ rec Round {{ {polls} continue Round; }} }}")
    })
}

/// A source sends events of several kinds. Each can be refused, and none is acknowledged. In the
/// second protocol the source can itself abort them all.
pub fn events(kinds: usize) -> [String; 2] {
    let events = each(0..kinds, |n| {
        format!(
            "{{ kind{n}() from Source to Sink;
            mixed {{ body{n}() from Source to Sink; }} or {{ refuse{n}() from Sink to Source; }}
            continue Feed; }} or\n"
        )
    });
    let feed = |end| {
        format!("rec Feed {{ choice at Source {events} {{ bye() from Source to Sink; {end} }} }}")
    };
    let abortable = format!(
        "mixed {{ {} }} or {{ abort() from Source to Sink; }}",
        feed("thanks*() from Sink to Source; gone() from Source to Sink;")
    );
    [feed("thanks() from Sink to Source;"), abortable]
        .map(|body| format!("global protocol P(role Source, role Sink) {{ {body} }}"))
}

/// Mixed choices in a row, with one acknowledgement at the end.
pub fn row(length: usize) -> String {
    let row = each(0..length, |n| {
        format!("mixed {{ item{n}() from A to B; }} or {{ skip{n}() from B to A; }}\n")
    });
    format!("global protocol P(role A, role B) {{ {row} done() from B to A; }}")
}
