//! Each byte as a statement of a file that always parses, so that the time goes to the checker.

#![no_main]

const ROLES: [&str; 3] = ["A", "B", "C"];
const PROTOCOLS: usize = 3;
const DEPTH: usize = 8;

struct Writer<'a> {
    bytes: std::slice::Iter<'a, u8>,
    text: String,
}

impl Writer<'_> {
    fn block(&mut self, depth: usize, loops: usize) {
        self.text += "{\n";
        while let Some(byte) = self.bytes.next().map(|&byte| usize::from(byte)) {
            let (kind, detail) = (byte % 16, byte / 16);
            let (first, step) = (detail % 3, 1 + detail / 3 % 2);
            let [a, b, c] = [0, step, 2 * step].map(|offset| ROLES[(first + offset) % 3]);
            match kind {
                0..=4 => self.text += &format!("m{kind}() from {a} to {b};\n"),
                5 => self.text += &format!("m0(T) from {a} to {b}, {c};\n"),
                6 => self.text += &format!("m1() from {a} to {b}*;\n"),
                7 => self.text += &format!("@'failed {a}'\n"),
                8 => self.text += &format!("do P{}({a}, {b}, {c});\n", detail / 6),
                9 if depth < DEPTH => self.either(&format!("choice at {a}"), "", depth, loops),
                10 if depth < DEPTH => {
                    let parties = if detail < 10 { "" } else { &format!("{a} @failed -> {b} ") };
                    self.either("mixed", parties, depth, loops);
                }
                11 if depth < DEPTH => {
                    self.text += &format!("rec X{loops} ");
                    self.block(depth + 1, loops + 1);
                }
                12 if loops > 0 => {
                    self.text += &format!("continue X{};\n", detail % loops);
                    break;
                }
                _ => break,
            }
        }
        self.text += "}\n";
    }

    fn either(&mut self, head: &str, parties: &str, depth: usize, loops: usize) {
        self.text += &format!("{head} ");
        self.block(depth + 1, loops);
        self.text += &format!("or {parties}");
        self.block(depth + 1, loops);
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut writer = Writer { bytes: bytes.iter(), text: String::new() };
    for index in 0..PROTOCOLS {
        let aux = if index == 0 { "" } else { "aux " };
        writer.text += &format!("{aux}global protocol P{index}(role A, role B, role C) ");
        writer.block(0, 0);
    }
    mixed_choice_fuzz::examine(writer.text.as_bytes(), &[]);
});
