//! How a callback module writes a move, for an editor to show.

use super::names::{atom, variables};
use super::plan::{Plan, Shared};
use crate::global::RoleId;
use crate::machine::{System, Transition};
use crate::source::Sources;

/// The call of the helper that makes a send, or the tuple in which a message arrives. There is none
/// in a protocol that gets no code.
pub fn spell(
    system: &System,
    sources: &Sources,
    role: RoleId,
    step: &Transition,
) -> Option<String> {
    let shared = Shared::new(system, sources).ok().filter(|_| !system.protocol.generic)?;
    let plan = Plan::new(&shared, &system.machines[role.0]);
    let mut values = variables(&step.payload);
    Some(if step.kind.sends() {
        values.push("Data".into());
        let (module, helper) = (atom(&plan.role_module()), &plan.helper(step).name);
        format!("{module}:{helper}({})", values.join(", "))
    } else {
        format!("{{{}}}", plan.message(step, values).join(", "))
    })
}
