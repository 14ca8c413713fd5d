//! The API's JSON, laid out for people.

use comfy_table::{Table, presets::NOTHING};
use serde_json::Value;

use crate::domain::{money::Money, time::Time};

const MAX_CELL_CHARS: usize = 90;

pub fn page(page: &Value, columns: &[&str]) {
    match page["data"].as_array().filter(|rows| !rows.is_empty()) {
        Some(rows) => table(rows, columns),
        None => say!("Nothing matches."),
    }
    if let Some(cursor) = page["next_cursor"].as_str() {
        say!("\nThere are more: add --cursor {cursor}");
    }
}

pub fn table(rows: &[Value], columns: &[&str]) {
    let mut table = Table::new();
    table.load_preset(NOTHING).set_header(columns.iter().map(|name| heading(name)));
    for row in rows {
        table.add_row(columns.iter().map(|name| shortened(cell(row, name))));
    }
    table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
    say!("{}", table.trim_fmt());
}

/// One row: its plain fields, then each nested one under a heading.
pub fn record(row: &Value) {
    print_fields(row, "");
}

fn print_fields(row: &Value, title: &str) {
    let fields = || row.as_object().into_iter().flatten();
    let is_plain = |name: &str, value: &Value| match value {
        Value::String(_) => name != "body",
        _ => !value.is_object() && !value[0].is_object(),
    };
    let plain = || {
        fields().filter(|(name, value)| is_plain(name, value) && !value.is_null() && **value != Value::Array(vec![]))
    };
    let width = plain().map(|(name, _)| name.len()).max().unwrap_or_default();
    if !title.is_empty() && width > 0 {
        say!("\n{}", heading(title));
    }
    plain().for_each(|(name, _)| say!("{:<width$}  {}", printable(name), cell(row, name)));

    for (name, value) in fields().filter(|(name, value)| !is_plain(name, value)) {
        match value {
            Value::Array(rows) => {
                let is_used = |column: &&String| rows.iter().any(|row| !row[column].is_null());
                let columns = rows[0].as_object().into_iter().flat_map(|first| first.keys()).filter(is_used);
                say!("\n{}", heading(name));
                table(rows, &columns.map(String::as_str).collect::<Vec<_>>());
            }
            Value::String(body) => {
                say!("\nBODY");
                body.lines().for_each(|line| say!("{}", printable(line)));
            }
            nested => print_fields(nested, name),
        }
    }
}

fn heading(name: &str) -> String {
    printable(&name.replace('_', " ").to_uppercase())
}

fn cell(row: &Value, name: &str) -> String {
    let money = || {
        let amount = row[name].as_i64().filter(|_| name.ends_with("amount"))?.try_into().ok()?;
        Some(Money { amount, currency: row["currency"].as_str()?.parse().ok()? })
    };
    money().map_or_else(|| text(&row[name]), |money| money.to_string())
}

pub fn text(value: &Value) -> String {
    match value {
        Value::Null => "-".to_owned(),
        Value::String(text) => {
            text.parse().map_or_else(|_| printable(text), |time: Time| time.format("%FT%TZ").to_string())
        }
        Value::Array(items) => items.iter().map(text).collect::<Vec<_>>().join(", "),
        Value::Object(fields) => fields
            .iter()
            .map(|(name, value)| format!("{}={}", printable(name), text(value)))
            .collect::<Vec<_>>()
            .join(" "),
        other => other.to_string(),
    }
}

/// Spells out control characters, so that nothing that a webhook carried can steer the terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() && c != '\t' { c.escape_default().to_string() } else { c.into() }).collect()
}

fn shortened(text: String) -> String {
    match text.char_indices().nth(MAX_CELL_CHARS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}
