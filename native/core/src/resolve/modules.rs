//! Loads and parses a file and everything that it imports.

use crate::diagnostic::{Code, Diagnostic};
use crate::limits;
use crate::names::ModuleName;
use crate::parse::ast;
use crate::source::decode::decode;
use crate::source::{FileId, Loader, Sources, Span};
use std::collections::HashMap;
use std::path::Path;

/// A file of the compilation. Its index is its [`FileId`].
pub struct Module {
    /// `None` if it did not parse.
    pub file: Option<ast::File>,
    /// What each of its imports found, in their order.
    pub imports: Vec<Option<usize>>,
}

/// A way to parse a file, which reports its errors.
pub type Parse = fn(FileId, &str, &mut Vec<Diagnostic>) -> Option<ast::File>;

struct Reader<'a> {
    parse: Parse,
    sources: Sources,
    modules: Vec<Module>,
    paths: HashMap<String, usize>,
    bytes: usize,
    errors: &'a mut Vec<Diagnostic>,
}

pub fn load(
    path: &str,
    bytes: &[u8],
    loader: &dyn Loader,
    parse: Parse,
    errors: &mut Vec<Diagnostic>,
) -> (Sources, Vec<Module>) {
    let (sources, paths) = (Sources::default(), HashMap::from([(path.into(), 0)]));
    let mut reader = Reader { parse, sources, modules: Vec::new(), paths, bytes: 0, errors };
    reader.add(path.into(), bytes);
    let (mut next, mut imports) = (0, 0);
    while let Some(module) = reader.modules.get(next) {
        let wanted = module.file.iter().flat_map(|file| &file.imports);
        for name in wanted.map(|import| import.module.clone()).collect::<Vec<_>>() {
            imports += 1;
            if imports == limits::IMPORTS + 1 {
                let fix = "import only the modules that are used";
                reader.errors.push(Diagnostic::limit(limits::IMPORTS, "imports", name.span, fix));
            }
            let within = imports <= limits::IMPORTS && reader.bytes <= limits::SOURCE_BYTES;
            let found = if within { reader.import(next, &name, loader) } else { None };
            reader.modules[next].imports.push(found);
        }
        next += 1;
    }
    (reader.sources, reader.modules)
}

impl Reader<'_> {
    fn declared_name(&self, module: usize) -> Option<&str> {
        Some(&self.modules[module].file.as_ref()?.module.as_ref()?.text)
    }

    fn import(&mut self, importer: usize, name: &ModuleName, loader: &dyn Loader) -> Option<usize> {
        // The file that was asked for need not be on the import path for a cycle to lead back to it.
        let mut known = [importer, 0].into_iter();
        if let Some(module) = known.find(|&it| self.declared_name(it) == Some(&name.text)) {
            return Some(module);
        }
        let importer_path = &self.sources.files()[importer].path;
        match loader.load(&name.text, importer_path, self.declared_name(importer)) {
            Ok((path, bytes)) => {
                let known = self.paths.get(&path).copied().or_else(|| self.twin(&path, &bytes));
                let module = known.unwrap_or_else(|| self.add(path.clone(), &bytes));
                self.paths.insert(path, module);
                Some(module)
            }
            Err(reason) => {
                let file = name.text.replace('.', "/");
                self.errors.push(Diagnostic::new(
                    Code::Name,
                    format!("the module `{name}` cannot be imported: {reason}"),
                    name.span,
                    "imported here",
                    format!(
                        "check the name, or add the folder that holds {file}.scr to the import path"
                    ),
                ));
                None
            }
        }
    }

    /// The same module, if it is already loaded by another path.
    fn twin(&self, path: &str, bytes: &[u8]) -> Option<usize> {
        let files = self.sources.files();
        let text = (bytes.len() <= limits::SOURCE_BYTES).then(|| decode(bytes))??;
        (0..files.len()).find(|&module| {
            self.declared_name(module).is_some()
                && Path::new(&files[module].path).file_name() == Path::new(path).file_name()
                && files[module].text == text
        })
    }

    fn add(&mut self, path: String, bytes: &[u8]) -> usize {
        let index = self.modules.len();
        let id = FileId(index as u32);
        self.bytes += bytes.len();
        let text = self.text(bytes, Span::new(id, 0..0)).map_err(|it| self.errors.push(*it)).ok();
        let file = text.as_ref().and_then(|text| (self.parse)(id, text, self.errors));
        self.sources.add(path, text.unwrap_or_default());
        self.modules.push(Module { file, imports: Vec::new() });
        index
    }

    fn text(&self, bytes: &[u8], start: Span) -> Result<String, Box<Diagnostic>> {
        if self.bytes > limits::SOURCE_BYTES {
            let (what, fix) = ("bytes in a file and its imports", "split it into separate files");
            return Err(Diagnostic::limit(limits::SOURCE_BYTES, what, start, fix).into());
        }
        decode(bytes).ok_or_else(|| {
            let message = "this is not a text file: it has zero bytes in it";
            let fix = "save the protocol as plain text, in UTF-8";
            Diagnostic::new(Code::Syntax, message, start, "not text", fix).into()
        })
    }
}
