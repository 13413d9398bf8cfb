//! Finds the doubles in an encoded message, by the wire format alone. A wrong guess costs space, and loses nothing.

use std::ops::Range;

use super::take_varint;

/// Protobuf's wire types.
const VARINT: usize = 0;
const FIXED_64: usize = 1;
const DELIMITED: usize = 2;
const FIXED_32: usize = 5;
/// Deeper than any message of the API.
const MAX_DEPTH: usize = 16;

/// Where each double, and each packed list of them, lies. In order.
pub(super) fn of_doubles(message: &[u8]) -> Vec<Range<usize>> {
    let mut spans = Vec::new();
    scan(message, message.len(), 0, &mut spans);
    spans
}

/// Adds the spans within `fields`, which end at offset `end`. `None` if they turn out not to be a message.
fn scan(mut fields: &[u8], end: usize, depth: usize, spans: &mut Vec<Range<usize>>) -> Option<()> {
    while !fields.is_empty() {
        let wire_type = take_varint(&mut fields)? & 7;
        let length = match wire_type {
            VARINT => take_varint(&mut fields).map(|_| 0)?,
            FIXED_64 => 8,
            DELIMITED => take_varint(&mut fields)?,
            FIXED_32 => 4,
            _ => return None,
        };
        let start = end - fields.len();
        let value = fields.split_off(..length)?;
        if wire_type == FIXED_64 || looks_like_doubles(value) {
            spans.push(start..start + length);
        } else if wire_type == DELIMITED && depth < MAX_DEPTH {
            let found = spans.len();
            if scan(value, start + length, depth + 1, spans).is_none() {
                spans.truncate(found);
            }
        }
    }
    Some(())
}

/// Text and tags, read as doubles, are nearly always huge or tiny.
fn looks_like_doubles(bytes: &[u8]) -> bool {
    let is_likely = |value: f64| value == 0.0 || (1e-30..1e15).contains(&value.abs());
    let (values, remainder) = bytes.as_chunks();
    let likely = values.iter().filter(|&&value| is_likely(f64::from_le_bytes(value))).count();
    remainder.is_empty() && likely > 0 && 4 * likely >= 3 * values.len()
}
