//! From the bytes that an editor saved to text whose lines end in `\n`.
//!
//! Only comments and quoted text may leave ASCII, so a wrong guess at a legacy code page changes
//! how a comment is quoted and never which messages a protocol has.

/// Where Unicode's visible symbols for the ASCII control characters start.
const CONTROL_PICTURES: u32 = 0x2400;

/// The control character that a symbol in decoded text stands for.
pub fn pictured_control(symbol: char) -> Option<u32> {
    u32::from(symbol).checked_sub(CONTROL_PICTURES).filter(|&code| code < 0x20)
}

/// The text, or `None` for bytes that are no text at all.
pub fn decode(bytes: &[u8]) -> Option<String> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=0xff, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0xff, ..] => utf32(bytes, u32::from_be_bytes),
        // A protocol file starts with an ASCII character, which shows its width without a mark.
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => utf16(bytes, u16::from_be_bytes),
        _ => utf8_or_western(bytes),
    };
    // DOS programs end a file with Ctrl-Z, and some tools pad one with zeros.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0']);
    (!text.contains('\0')).then(|| tidy(text))
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let units = bytes.as_chunks().0.iter().map(|&chunk| char::from_u32(unit(chunk)));
    units.map(|it| it.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().map(|&chunk| unit(chunk));
    char::decode_utf16(units).map(|it| it.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// Reads what is not UTF-8 as Latin-1, with the quotes of Windows-1252 so that errors can name them.
fn utf8_or_western(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| match byte {
            0x91 => '‘',
            0x92 => '’',
            0x93 => '“',
            0x94 => '”',
            0x80..0xa0 => char::REPLACEMENT_CHARACTER,
            _ => char::from(byte),
        }));
    }
    text
}

/// Ends every line alike, and disarms what would take over a terminal when a line is quoted.
fn tidy(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        out.push(match character {
            '\r' if characters.peek() == Some(&'\n') => continue,
            '\r' | '\n' => '\n',
            '\t' => '\t',
            '\u{b}' | '\u{c}' | '\u{85}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => ' ',
            '\0'..' ' => char::from_u32(CONTROL_PICTURES + u32::from(character)).unwrap_or(' '),
            _ if character.is_control() => char::REPLACEMENT_CHARACTER,
            _ => character,
        });
    }
    out
}
