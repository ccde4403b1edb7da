//! Any bytes as a file. What follows a `$` is the module that its imports find.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut files = bytes.splitn(2, |&byte| byte == b'$');
    mixed_choice_fuzz::examine(files.next().unwrap_or_default(), files.next().unwrap_or_default());
});
