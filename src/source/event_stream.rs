//! Server-sent events, from chunks that may end anywhere.

use std::mem::take;

use crate::model::MAX_DOCUMENT_BYTES;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Event {
    pub name: Vec<u8>,
    pub data: Vec<u8>,
}

#[derive(Default)]
pub struct EventStream {
    line: Vec<u8>,
    event: Event,
    /// A line feed that follows belongs to the line before.
    after_return: bool,
}

impl EventStream {
    /// The events that `chunk` completes, or `None` if one is past the limit of a document.
    pub fn feed(&mut self, chunk: &[u8]) -> Option<Vec<Event>> {
        let mut events = Vec::new();
        for part in chunk.split_inclusive(|byte| matches!(byte, b'\r' | b'\n')) {
            let after_return = std::mem::replace(&mut self.after_return, part.ends_with(b"\r"));
            match part {
                b"\n" if after_return => {}
                [rest @ .., b'\r' | b'\n'] => {
                    self.line.extend_from_slice(rest);
                    events.extend(self.end_line());
                }
                _ => self.line.extend_from_slice(part),
            }
        }
        (self.line.len() + self.event.data.len() <= MAX_DOCUMENT_BYTES).then_some(events)
    }

    fn end_line(&mut self) -> Option<Event> {
        let line = take(&mut self.line);
        let mut parts = line.splitn(2, |byte| *byte == b':');
        let (field, value) = (parts.next()?, parts.next().unwrap_or_default());
        let value = value.strip_prefix(b" ").unwrap_or(value);
        match field {
            b"event" => self.event.name = value.into(),
            b"data" => self.event.data.extend(value.iter().chain(b"\n")),
            _ if line.is_empty() => {
                self.event.data.pop();
                return Some(take(&mut self.event));
            }
            _ => {}
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_are_the_same_wherever_chunks_end() {
        let text = b": hello\r\nevent: a\r\ndata: 1\r\ndata:  2\r\n\r\nevent:b\rid: 7\r\revent: c\ndata:x:y\n\ndata: cut";
        let event = |name: &str, data: &str| Event { name: name.into(), data: data.into() };
        for size in 1..=text.len() {
            let mut stream = EventStream::default();
            let events: Vec<_> = text.chunks(size).flat_map(|c| stream.feed(c).unwrap()).collect();
            assert_eq!(events, [event("a", "1\n 2"), event("b", ""), event("c", "x:y")], "{size}");
        }
    }

    #[test]
    fn an_event_without_end_is_refused() {
        let (mut stream, chunk) = (EventStream::default(), vec![b'x'; 1 << 20]);
        assert_eq!((0..20).position(|_| stream.feed(&chunk).is_none()), Some(16));
    }
}
