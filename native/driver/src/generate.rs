//! Keeps role modules in step with their protocols.

use crate::callbacks::{self, Language};
use crate::check::{Input, compile_all};
use crate::files;
use crate::modules::{self, Existing};
use crate::report::Report;
use mixed_choice_core::compile::Compilation;
use mixed_choice_core::erlang::{self, Module, RoleCode};
use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

/// Some protocols and the place for their modules: one OTP application, as a rule.
#[derive(Clone, Debug)]
pub struct Target {
    pub inputs: Vec<Input>,
    pub role_dir: PathBuf,
    /// Where a new callback module goes, if any is wanted.
    pub callback_dir: Option<PathBuf>,
    /// The roles that get none, each as the atoms of its protocol and of itself.
    pub no_callbacks: Vec<(String, String)>,
    pub language: Language,
    /// The folders of its other Erlang modules.
    pub source_dirs: Vec<PathBuf>,
    /// Whether to remove the role modules that these protocols do not give.
    pub prune: bool,
}

impl Target {
    fn scan(&self) -> Vec<Existing> {
        let dirs = [self.source_dirs.as_slice(), std::slice::from_ref(&self.role_dir)].concat();
        let mut found = modules::scan(&dirs);
        if let Language::Elixir { modules, .. } = &self.language {
            found.extend(modules.iter().cloned());
        }
        found
    }

    /// Whether `no_callbacks` names a role.
    pub fn leaves_out(&self, protocol: &str, role: &str) -> bool {
        self.no_callbacks.iter().any(|(p, r)| p == protocol && r == role)
    }

    fn holds(&self, module: &Existing) -> bool {
        module.path.parent().is_some_and(|dir| files::same(dir, &self.role_dir))
    }
}

/// Generates every target, or touches nothing if any has an error. A callback module that is in one
/// of the folders `elsewhere` is not written again. `otp` has the `ebin` folders of the OTP in use,
/// which may be newer than any that the core knows. Gives the modules that were written or went.
pub fn generate(
    targets: &[Target],
    elsewhere: &[PathBuf],
    otp: &[PathBuf],
    report: &mut Report,
) -> Vec<String> {
    let own: Vec<Vec<Existing>> = targets.iter().map(Target::scan).collect();
    let others = modules::scan(elsewhere);
    let users: Vec<&Existing> =
        own.iter().flatten().chain(&others).filter(|module| !module.generated).collect();

    let mut owners = Owners { users: &users, otp, taken: HashMap::new() };
    let in_mix = targets.iter().any(|target| matches!(target.language, Language::Elixir { .. }));
    let clean = if in_mix { "mix clean" } else { "rebar3 mixed_choice clean" };
    let is_own = |module: &Existing| own.iter().flatten().any(|it| it.path == module.path);
    for module in others.iter().filter(|module| module.generated && !is_own(module)) {
        let owner =
            format!("{} (if its protocol has moved here, run `{clean}`)", module.path.display());
        owners.taken.insert(module.name.clone(), owner);
    }
    let codes: Vec<Vec<RoleCode>> = (targets.iter())
        .map(|target| {
            let compilations = compile_all(&target.inputs, report);
            compilations.iter().flat_map(|file| owners.claim(file, report)).collect()
        })
        .collect();

    if report.is_ok() {
        callbacks::check_names(targets, &codes, elsewhere, report);
    }

    let mut changed = Vec::new();
    // A folder that refuses one file will refuse the rest, so the first error ends the work.
    for ((target, own), codes) in targets.iter().zip(&own).zip(&codes) {
        for code in codes {
            if report.is_ok() {
                changed.extend(update_role(&code.role_module, &target.role_dir, report));
            }
            if report.is_ok() {
                changed.extend(callbacks::offer(code, target, own, &users, report));
            }
        }
        if target.prune && report.is_ok() {
            changed.extend(prune(target, own, codes, report));
        }
    }
    changed
}

/// Removes every target's role modules, and gives their names.
pub fn clean(targets: &[Target], report: &mut Report) -> Vec<String> {
    let mut removed = Vec::new();
    for target in targets {
        for module in target.scan().iter().filter(|it| it.generated && target.holds(it)) {
            removed.extend(remove(module, report));
        }
        // This fails, as it should, if anything of the user's is there.
        let _ = fs::remove_dir(&target.role_dir);
    }
    removed
}

/// Who has each module name.
struct Owners<'a> {
    users: &'a [&'a Existing],
    otp: &'a [PathBuf],
    /// The generated modules so far, each with a phrase for errors.
    taken: HashMap<String, String>,
}

impl Owners<'_> {
    /// The code of a file's protocols. It reports their errors, and names that are taken.
    fn claim(&mut self, file: &Compilation, report: &mut Report) -> Vec<RoleCode> {
        let Compilation { sources, protocols, diagnostics } = file;
        report.diagnose(sources, diagnostics);
        report.read.extend(sources.files().iter().map(|file| file.path.clone()));
        let mut codes = Vec::new();
        for system in protocols.iter().filter(|it| it.valid).filter_map(|it| it.system.as_ref()) {
            match erlang::generate(system, sources) {
                Ok(roles) => codes.extend(roles),
                Err(errors) => report.diagnose(sources, &errors),
            }
        }
        report.diagnose(sources, &erlang::clashes(&codes, &|name| self.owner(name, &codes)));
        for module in codes.iter().flat_map(|code| [&code.role_module, &code.callback_module]) {
            let owner = format!("a module generated from {}", sources.files()[0].path);
            self.taken.insert(module.name.clone(), owner);
        }
        codes
    }

    fn owner(&self, name: &str, codes: &[RoleCode]) -> Option<String> {
        if let Some(owner) = self.taken.get(name) {
            return Some(owner.clone());
        }
        if self.otp.iter().any(|ebin| ebin.join(format!("{name}.beam")).is_file()) {
            return Some("a module of Erlang/OTP".into());
        }
        // The user's module with a callback module's name is that callback module.
        let user = self.users.iter().find(|module| module.name == name)?;
        (codes.iter().any(|code| code.role_module.name == name))
            .then(|| format!("{}, which mixed_choice did not generate", user.path.display()))
    }
}

fn update_role(module: &Module, dir: &Path, report: &mut Report) -> Option<String> {
    let path = dir.join(format!("{}.erl", module.name));
    match files::read_text(&path) {
        Ok(old) if old == module.text => return None,
        // The scan misses such a file where names differ by case alone.
        Ok(old) if !erlang::is_generated(&old) => {
            report.fail(format_args!("{} is in the way of a role module", path.display()));
            return None;
        }
        _ => {}
    }
    report.attempt(files::replace(&path, &module.text))?;
    report.say(format_args!("wrote {}", path.display()));
    Some(module.name.clone())
}

/// Removes role modules that no protocol gives any more, and those left in a former `role_dir`.
fn prune(
    target: &Target,
    own: &[Existing],
    codes: &[RoleCode],
    report: &mut Report,
) -> Vec<String> {
    let mut removed = Vec::new();
    for module in own.iter().filter(|module| module.generated) {
        let wanted = codes.iter().any(|code| code.role_module.name == module.name);
        if wanted == target.holds(module) {
            continue;
        }
        removed.extend(remove(module, report));
        for user in own.iter().filter(|user| !wanted && user.behaviours.contains(&module.name)) {
            report.warn(
                &user.path,
                user.line,
                format_args!(
                    "{} plays a role that no protocol has any more. It is yours to remove",
                    user.path.display()
                ),
            );
        }
    }
    removed
}

fn remove(module: &Existing, report: &mut Report) -> Option<String> {
    let path = &module.path;
    report.attempt(fs::remove_file(path).map_err(|cause| files::cannot("remove", path, cause)))?;
    report.say(format_args!("removed {}", path.display()));
    Some(module.name.clone())
}
