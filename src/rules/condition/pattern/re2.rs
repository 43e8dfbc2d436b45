//! RE2's patterns, which differ from the `regex` crate's in a few details.

pub fn rewrite(source: &str) -> String {
    let (mut out, mut rest) = (String::new(), source);
    // How many members of the open class have been read.
    let mut in_class = None;
    while let Some(next) = rest.chars().next() {
        let mut length = next.len_utf8();
        match (next, in_class) {
            ('\\', _) => length = escape(rest, &mut out),
            ('[', None) => {
                length += usize::from(rest.starts_with("[^"));
                out += &rest[..length];
                (in_class, rest) = (Some(0), &rest[length..]);
                continue;
            }
            ('[', Some(_)) if rest.starts_with("[:") && rest.contains(":]") => {
                length = rest.find(":]").map_or(length, |end| end + 2);
                out += &rest[..length];
            }
            (']', Some(1..)) => {
                out.push(next);
                in_class = None;
            }
            // The crate has nested classes, and operators between them.
            ('[' | ']' | '&' | '~', Some(_)) => literal(next, &mut out),
            ('-', Some(count)) if count == 0 || out.ends_with('-') => literal(next, &mut out),
            ('{', None) if super::counted(rest).is_none() => literal(next, &mut out),
            _ => out.push(next),
        }
        in_class = in_class.map(|count: usize| count + 1);
        rest = &rest[length..];
    }
    out
}

fn literal(character: char, out: &mut String) {
    *out += &format!(r"\x{{{:x}}}", u32::from(character));
}

/// Rewrites the escape that `rest` begins with, and gives its length.
fn escape(rest: &str, out: &mut String) -> usize {
    if let Some(quoted) = rest.strip_prefix(r"\Q") {
        let text = quoted.split_once(r"\E").map_or(quoted, |(text, _)| text);
        text.chars().for_each(|character| literal(character, out));
        return rest.len().min(text.len() + 4);
    }
    let octal = rest[1..].bytes().take(3).take_while(|byte| matches!(byte, b'0'..=b'7')).count();
    if octal > 1 || rest.starts_with(r"\0") {
        let code = u32::from_str_radix(&rest[1..=octal], 8).ok().and_then(char::from_u32);
        literal(code.unwrap_or_default(), out);
        return 1 + octal;
    }
    let length = match rest.get(..3) {
        Some(r"\p{" | r"\P{" | r"\x{") => rest.find('}').map_or(3, |end| end + 1),
        _ => 1 + rest[1..].chars().next().map_or(0, char::len_utf8),
    };
    *out += &match &rest[..length] {
        r"\s" => r"[\t\n\f\r ]".into(),
        r"\S" => r"[^\t\n\f\r ]".into(),
        negated if negated.starts_with(r"\p{^") => negated.replacen(r"\p{^", r"\P{", 1),
        escape => super::with_ascii_classes(escape),
    };
    length
}
