//! The names that each module declares and can see.

use super::modules::Module;
use crate::diagnostic::wording::closest;
use crate::diagnostic::{Code, Diagnostic};
use crate::names::Word;
use crate::parse::ast::{Data, File, Import};
use crate::source::Span;
use std::collections::BTreeMap;

/// A protocol's index among those of all modules, in their order.
pub type TemplateId = usize;

/// What a name stands for, and where it was given. It stands for nothing after a failed import.
type Table<'a, T> = BTreeMap<&'a str, (Option<T>, Span)>;

#[derive(Clone, Default)]
pub struct Members<'a> {
    pub protocols: Table<'a, TemplateId>,
    pub data: Table<'a, &'a Data>,
}

#[derive(Default)]
struct Scope<'a> {
    /// What it declares, which is all that other modules see.
    own: Members<'a>,
    /// Those, and the members that it imports.
    visible: Members<'a>,
    modules: Table<'a, usize>,
}

pub struct Scopes<'a>(Vec<Scope<'a>>);

pub enum Lookup<T> {
    Found(T),
    /// It lies behind an import whose failure has been reported.
    Lost,
    Unknown,
}

pub fn duplicate(what: &str, name: &str, second: Span, first: Span, fix: &str) -> Diagnostic {
    let message = format!("{what} `{name}` is declared twice");
    Diagnostic::new(Code::Name, message, second, "declared again", fix).with(first, "first here")
}

fn declare<'a, T>(
    table: &mut Table<'a, T>,
    what: &str,
    (name, span): (&'a str, Span),
    value: Option<T>,
    errors: &mut Vec<Diagnostic>,
) {
    let first = table.entry(name).or_insert((value, span)).1;
    if first != span {
        errors.push(duplicate(what, name, span, first, "rename or remove one of them"));
    }
}

impl<'a> Scopes<'a> {
    pub fn new(modules: &'a [Module], errors: &mut Vec<Diagnostic>) -> Self {
        let mut scopes = Self(Vec::new());
        let mut first_protocol = 0;
        for (index, module) in modules.iter().enumerate() {
            let own = |file| Scope::new(file, index, first_protocol, errors);
            scopes.0.push(module.file.as_ref().map(own).unwrap_or_default());
            first_protocol += module.file.as_ref().map_or(0, |file| file.protocols.len());
        }
        for (index, module) in modules.iter().enumerate() {
            let imports = module.file.iter().flat_map(|file| &file.imports);
            for (import, target) in imports.zip(&module.imports) {
                let target = target.filter(|&target| modules[target].file.is_some());
                scopes.import(index, import, target, errors);
            }
        }
        scopes
    }

    fn import(
        &mut self,
        into: usize,
        import: &'a Import,
        target: Option<usize>,
        errors: &mut Vec<Diagnostic>,
    ) {
        let alias = import.alias.as_ref().or(import.member.as_ref());
        let name =
            alias.map_or((&*import.module.text, import.module.span), |it| (&it.text, it.span));
        let Some(member) = &import.member else {
            return declare(&mut self.0[into].modules, "the module name", name, target, errors);
        };
        let offered = target.map(|target| &self.0[target].own);
        let protocol = offered.and_then(|it| it.protocols.get(&*member.text)?.0);
        let data = offered.and_then(|it| it.data.get(&*member.text)?.0);
        let lost = protocol.is_none() && data.is_none();
        if let (Some(offered), true) = (offered, lost) {
            let names = offered.protocols.keys().chain(offered.data.keys()).copied();
            let fix = suggest(&member.text, names).unwrap_or_else(|| "declare it there".into());
            let message = format!("the module `{}` declares no `{member}`", import.module);
            errors.push(Diagnostic::new(Code::Name, message, member.span, "not found", fix));
        }
        let visible = &mut self.0[into].visible;
        if lost {
            visible.protocols.entry(name.0).or_insert((None, name.1));
            visible.data.entry(name.0).or_insert((None, name.1));
        }
        if protocol.is_some() {
            declare(&mut visible.protocols, "the protocol", name, protocol, errors);
        }
        if data.is_some() {
            declare(&mut visible.data, "the name", name, data, errors);
        }
    }

    /// The members among which a name is looked up, and its last part.
    fn members<'n>(&self, module: usize, name: &'n Word) -> Lookup<(&Members<'a>, &'n str)> {
        let scope = &self.0[module];
        let Some((prefix, last)) = name.text.rsplit_once('.') else {
            return Lookup::Found((&scope.visible, &name.text));
        };
        match scope.modules.get(prefix) {
            Some(&(Some(target), _)) => Lookup::Found((&self.0[target].own, last)),
            Some((None, _)) => Lookup::Lost,
            None => Lookup::Unknown,
        }
    }

    pub fn find<T: Copy>(&self, module: usize, name: &Word, table: Pick<'a, T>) -> Lookup<T> {
        match self.members(module, name) {
            Lookup::Found((members, last)) => match table(members).get(last) {
                Some(&(Some(found), _)) => Lookup::Found(found),
                Some((None, _)) => Lookup::Lost,
                None => Lookup::Unknown,
            },
            Lookup::Lost => Lookup::Lost,
            Lookup::Unknown => Lookup::Unknown,
        }
    }

    /// What to write in place of a name that was not found, if anything comes close.
    pub fn advise<T>(&self, module: usize, name: &Word, table: Pick<'a, T>) -> Option<String> {
        let last = name.text.rsplit('.').next()?;
        let prefix = &name.text[..name.text.len() - last.len()];
        let members = self.members(module, name);
        if let Lookup::Found((members, _)) = members
            && let Some(near) = closest(last, table(members).keys().copied())
        {
            return Some(format!("did you mean `{prefix}{near}`?"));
        }
        let holder = self.0[module].modules.iter().find(|(_, (target, _))| {
            target.is_some_and(|target| table(&self.0[target].own).contains_key(last))
        });
        match (holder, members) {
            (Some((holder, _)), _) => Some(format!("did you mean `{holder}.{last}`?")),
            (None, Lookup::Unknown) => {
                Some(format!("add `import {};`", prefix.trim_end_matches('.')))
            }
            (None, _) => None,
        }
    }
}

/// Chooses the protocols or the data of a module.
pub type Pick<'a, T> = for<'m> fn(&'m Members<'a>) -> &'m Table<'a, T>;

pub fn suggest<'a>(name: &str, names: impl IntoIterator<Item = &'a str>) -> Option<String> {
    closest(name, names).map(|near| format!("did you mean `{near}`?"))
}

impl<'a> Scope<'a> {
    fn new(file: &'a File, index: usize, first: TemplateId, errors: &mut Vec<Diagnostic>) -> Self {
        let mut own = Members::default();
        for (id, protocol) in (first..).zip(&file.protocols) {
            let name = (&*protocol.name.text, protocol.name.span);
            declare(&mut own.protocols, "the protocol", name, Some(id), errors);
        }
        for data in &file.data {
            let name = (&*data.name.text, data.name.span);
            declare(&mut own.data, "the name", name, Some(data), errors);
        }
        let mut modules = Table::new();
        if let Some(name) = &file.module {
            let spellings = [&*name.text].into_iter().chain(name.text.rsplit('.').next());
            modules.extend(spellings.map(|spelling| (spelling, (Some(index), name.span))));
        }
        Self { visible: own.clone(), own, modules }
    }
}
