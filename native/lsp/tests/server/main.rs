//! The server, spoken to over pipes as an editor does. `test/editor_SUITE.erl` has real Neovim.

mod editor;
mod errors;
mod hover;
mod names;
mod sturdiness;

const TIMEOUT: &str = "\
global protocol Timeout(role A, role B, role C) {
    mixed {
        a1(Job) from A to B;
        a2() from A to C;
        a3() from B to C;
        a4() from B to A;
        a5() from C to A;
    } or {
        TOa() from B to A;
        TOc() from B to C;
    }
}
";
