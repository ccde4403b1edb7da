//! Puts into words what the walks of the mixed choices found.

use super::budget::Limited;
use super::commitment::Findings;
use super::fault::Fault;
use super::flow::{Flow, Roles};
use super::shape::{Race, Shape};
use super::words::label;
use crate::diagnostic::{Code, Diagnostic};
use crate::global::{Message, RoleId};
use crate::source::Span;
use std::collections::HashSet;

/// Explains the faults, leaving out those that follow from others. Returns the roles at fault.
pub fn report(
    flow: &Flow,
    shape: &Shape,
    findings: &[Findings],
    errors: &mut Vec<Diagnostic>,
) -> Limited<Roles> {
    let mut blamed = Roles::with_capacity(flow.protocol.roles.len());
    let mut reported = HashSet::new();
    let unclear = |fault| matches!(fault, Fault::EndsUncommitted(_) | Fault::Reenters);
    for (race, found) in shape.mixed.iter().zip(findings) {
        let (explain, observer) = (Explain { flow, race, found }, race.choice.observer);
        let faults = &found.faults.0;
        let undecided = faults.iter().any(|&(role, fault)| role == observer && unclear(fault));
        for &(role, fault) in faults {
            blamed.insert(role.0);
            // Nobody can commit before the observer does.
            let follows = undecided && role != observer && unclear(fault);
            if race.sound && !follows && reported.insert((role, explain.place(fault))) {
                errors.push(explain.fault(role, fault)?);
            }
        }
    }
    if shape.complete {
        let committing: HashSet<_> = findings.iter().flat_map(|found| &found.stars).collect();
        errors.extend(flow.messages().filter_map(|(_, message)| {
            let star = message.star.filter(|star| !committing.contains(star))?;
            Some(stray_star(flow, star, message))
        }));
    }
    Ok(blamed)
}

fn stray_star(flow: &Flow, star: Span, message: &Message) -> Diagnostic {
    let receiver = flow.role(message.to);
    Diagnostic::new(
        Code::MixedShape,
        format!("this star commits nothing: {receiver} is not an undecided observer here"),
        star,
        "a stray star",
        "remove it, or move it to the message on which the observer commits to the left side",
    )
}

struct Explain<'a> {
    flow: &'a Flow<'a>,
    race: &'a Race,
    found: &'a Findings<'a>,
}

impl Explain<'_> {
    /// Where the error for a fault points.
    fn place(&self, fault: Fault) -> Span {
        match fault {
            Fault::SendsUntold(message) | Fault::Ambiguous { commits: message, .. } => message.span,
            Fault::NeverTold(span) | Fault::EndsUncommitted(span) => span,
            Fault::AbsentOnLeft => self.race.left.span,
            Fault::Reenters => self.race.choice.span,
        }
    }

    fn fault(&self, who: RoleId, fault: Fault) -> Limited<Diagnostic> {
        let (role, observer) = (self.flow.role(who), self.flow.role(self.race.choice.observer));
        let observes = who == self.race.choice.observer;
        let place = self.place(fault);
        let tell = format!(
            "add a message to {role} from {observer}, or from a role that has heard from {observer}"
        );
        let error = match fault {
            Fault::SendsUntold(message) => Diagnostic::new(
                Code::SingleDecision,
                format!(
                    "{role} sends {} on the right side before it has heard from {observer}, so it \
                     could go right while {observer} goes left",
                    label(message)
                ),
                place,
                format!("{role} does not know of {observer}'s decision yet"),
                format!("before this, {tell}"),
            ),
            Fault::NeverTold(_) => {
                let error = Diagnostic::new(
                    Code::Balance,
                    format!(
                        "{role} is never told that {observer} took the right side, so it would \
                         be left behind on the left side"
                    ),
                    place,
                    format!("nothing here is sent to {role}"),
                    format!("on the right side, {tell}"),
                );
                match self.flow.next_message_of(who, self.race.left.start)? {
                    Some(left) => error.with(left.span, format!("{role} takes part here")),
                    None => error,
                }
            }
            Fault::AbsentOnLeft | Fault::EndsUncommitted(_) if observes => self.undecided(place),
            Fault::AbsentOnLeft => self.racing(who, |news| {
                Diagnostic::new(
                    Code::Balance,
                    format!(
                        "{role} has no part in the left side, so it cannot know whether {news} \
                         will come"
                    ),
                    place,
                    format!("nothing here is sent to {role}"),
                    format!("on the left side, {tell}"),
                )
            })?,
            Fault::EndsUncommitted(_) => self.racing(who, |news| {
                let (since, fix) = if self.found.heard_early.contains(who.0) {
                    let since = format!(" after {observer} has committed");
                    (since, format!("after {}, {tell}", self.commit_point()))
                } else {
                    (String::new(), tell)
                };
                Diagnostic::new(
                    Code::ClearTermination,
                    format!(
                        "{role} can finish the left side without hearing from {observer}{since}, \
                         so it cannot know whether {news} will come"
                    ),
                    place,
                    format!("{role} ends here, uncommitted"),
                    fix,
                )
            })?,
            Fault::Reenters => Diagnostic::new(
                Code::ClearTermination,
                format!(
                    "this mixed choice can start again while its observer {role} has not decided \
                     the round before"
                ),
                place,
                format!("{role} can come back here uncommitted"),
                format!(
                    "{} before each way back, or put the loop inside the left side",
                    self.mend()
                ),
            ),
            Fault::Ambiguous { commits, passes } => self.ambiguous(commits, passes),
        };
        let span = self.race.choice.span;
        Ok(if place == span {
            error
        } else {
            error.with(span, format!("{observer} observes this"))
        })
    }

    /// An error that names the message that would bring a role to the right side.
    fn racing(&self, who: RoleId, error: impl FnOnce(&str) -> Diagnostic) -> Limited<Diagnostic> {
        let role = self.flow.role(who);
        Ok(match self.flow.next_message_of(who, self.race.right.start)? {
            Some(news) if news.to == who => {
                error(label(news)).with(news.span, format!("{role} would wait for this for ever"))
            }
            _ => error("news of the right side"),
        })
    }

    fn undecided(&self, place: Span) -> Diagnostic {
        let observer = self.flow.role(self.race.choice.observer);
        let message = if self.found.explicit { "a starred message" } else { "a message" };
        Diagnostic::new(
            Code::ClearTermination,
            format!(
                "the observer {observer} can finish the left side without receiving {message}, \
                 so it never commits to it"
            ),
            place,
            format!("{observer} ends here, uncommitted"),
            format!("{} on every way through the left side", self.mend()),
        )
    }

    fn ambiguous(&self, commits: &Message, passes: &Message) -> Diagnostic {
        let (from, to) = (self.flow.role(commits.from), self.flow.role(commits.to));
        let observer = self.flow.role(self.race.choice.observer);
        let message = format!(
            "{} from {from} commits {to} in one case and not in another, and {to} cannot tell \
             them apart",
            label(commits)
        );
        if commits.span == passes.span {
            let mark = format!("{from} has heard from {observer} on only some ways here");
            let fix = format!(
                "make {from} hear from {observer} on every way to this message or on none, or \
                 move it into the branches, with a different label in each"
            );
            return Diagnostic::new(Code::AmbiguousLabel, message, commits.span, mark, fix);
        }
        let (mark, fix) = (format!("this commits {to}"), "give one of the two another label");
        Diagnostic::new(Code::AmbiguousLabel, message, commits.span, mark, fix)
            .with(passes.span, "this does not")
    }

    /// The point at which the observer commits to the left side.
    fn commit_point(&self) -> String {
        let observer = self.flow.role(self.race.choice.observer);
        format!(
            "the {} message to {observer}",
            if self.found.explicit { "starred" } else { "first" }
        )
    }

    /// How to make the observer commit.
    fn mend(&self) -> String {
        let observer = self.flow.role(self.race.choice.observer);
        if self.found.explicit {
            format!("star a message to {observer} (`to {observer}*`)")
        } else {
            format!("add a message to {observer}")
        }
    }
}
