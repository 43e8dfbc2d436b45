//! Content encodings: all that `fetch` reads, with a limit on what each may grow to.
//!
//! A body is decoded on the I/O thread in short steps, so that other requests go on meanwhile and a
//! deadline can end it. A decoder ends a step that gave nothing with `WouldBlock`.

use std::io::{self, BufRead, ErrorKind, Read};

use flate2::bufread::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use reqwest::header::{CONTENT_ENCODING, HeaderMap};
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use crate::model::{Code, DOCUMENT_TOO_LARGE, Failure, MAX_DOCUMENT_BYTES};

/// As in `fetch`.
const MAX_ENCODINGS: usize = 5;
const INPUT_STEP: usize = 1 << 10;
const OUTPUT_STEP: usize = 8 << 10;

#[derive(Clone, Copy)]
enum Encoding {
    Gzip,
    Deflate,
    Brotli,
    Zstd,
}

fn invalid(message: impl Into<String>) -> Failure {
    Failure::new(Code::InvalidResponse, message.into())
}

/// Undoes the encodings that `headers` name. No stage may give more than `limit` bytes.
pub async fn decode(
    headers: &HeaderMap,
    mut body: Vec<u8>,
    limit: usize,
) -> Result<Vec<u8>, Failure> {
    // A 304 names the encoding of the body that it does not have.
    if body.is_empty() {
        return Ok(body);
    }
    let mut encodings = Vec::new();
    let lines = headers.get_all(CONTENT_ENCODING).into_iter();
    for name in lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b',')) {
        let name = String::from_utf8_lossy(name).trim().to_ascii_lowercase();
        let encoding = match name.as_str() {
            "" | "identity" => continue,
            "gzip" | "x-gzip" => Encoding::Gzip,
            "deflate" => Encoding::Deflate,
            "br" => Encoding::Brotli,
            "zstd" => Encoding::Zstd,
            // Servers label plain text "utf-8" or "none", and `fetch` reads that as it is.
            _ if str::from_utf8(&body).is_ok() => return Ok(body),
            _ => {
                return Err(invalid(format!(
                    "the reply has the unknown content encoding \"{name:.40}\"; \
                     have the server send gzip, deflate, br, zstd or none"
                )));
            }
        };
        encodings.push((name, encoding));
    }
    if encodings.len() > MAX_ENCODINGS {
        return Err(invalid(format!("the reply has more than {MAX_ENCODINGS} content encodings")));
    }
    for (name, encoding) in encodings.into_iter().rev() {
        // Most often it was cut on its way, so another try may help.
        body = expand(encoding, &body, limit).await.map_err(|error| {
            Failure::new(Code::NetworkError, format!("the reply cannot be read as {name}: {error}"))
        })?;
        if body.len() > limit {
            return Err(invalid(DOCUMENT_TOO_LARGE));
        }
    }
    Ok(body)
}

/// Stops as soon as it has more than `limit` bytes.
async fn expand(encoding: Encoding, body: &[u8], limit: usize) -> io::Result<Vec<u8>> {
    let mut decoder = decoder(encoding, body)?;
    let (mut expanded, mut step) = (Vec::new(), vec![0; OUTPUT_STEP]);
    while expanded.len() <= limit {
        match decoder.read(&mut step) {
            Ok(0) => break,
            Ok(length) => expanded.extend_from_slice(&step[..length]),
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            Err(error) => return Err(error),
        }
        tokio::task::coop::consume_budget().await;
    }
    Ok(expanded)
}

fn decoder(encoding: Encoding, body: &[u8]) -> io::Result<Box<dyn Read + Send + '_>> {
    let input = Steps { rest: body, allowed: INPUT_STEP };
    Ok(match (encoding, body) {
        (Encoding::Gzip, _) => Box::new(MultiGzDecoder::new(input)),
        // The standard means zlib's wrapper, but some servers leave it out.
        (Encoding::Deflate, [method, ..]) if method & 0x0f == 8 => {
            Box::new(ZlibDecoder::new(input))
        }
        (Encoding::Deflate, _) => Box::new(DeflateDecoder::new(input)),
        // An extension that is no part of `br`, for which the decoder would allocate up to 1 GiB.
        (Encoding::Brotli, [0x11, ..]) => return Err(io::Error::other("its window is too large")),
        (Encoding::Brotli, _) => {
            Box::new(brotli_decompressor::Decompressor::new(input, INPUT_STEP))
        }
        (Encoding::Zstd, _) => {
            let mut frame = FrameDecoder::new();
            // It fills its window before it gives anything. HTTP allows 8 MB.
            frame.set_max_window_size(MAX_DOCUMENT_BYTES as u64);
            Box::new(Zstd { rest: body, frame })
        }
    })
}

/// Input that pauses after each step, since any amount of it may decode to nothing.
struct Steps<'a> {
    rest: &'a [u8],
    allowed: usize,
}

impl BufRead for Steps<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.allowed == 0 {
            self.allowed = INPUT_STEP;
            return Err(ErrorKind::WouldBlock.into());
        }
        Ok(&self.rest[..self.allowed.min(self.rest.len())])
    }

    fn consume(&mut self, length: usize) {
        self.rest = &self.rest[length..];
        self.allowed -= length;
    }
}

impl Read for Steps<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(into)?;
        self.consume(length);
        Ok(length)
    }
}

/// Any number of frames, a block at a time. The crate's own reader stops after one frame, and
/// compares no checksum.
struct Zstd<'a> {
    rest: &'a [u8],
    frame: FrameDecoder,
}

impl Read for Zstd<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let Self { rest, frame } = self;
        if frame.can_collect() > 0 {
            return frame.read(into);
        }
        if !frame.is_finished() {
            let one = BlockDecodingStrategy::UptoBlocks(1);
            frame.decode_blocks(rest, one).map_err(io::Error::other)?;
            return Err(ErrorKind::WouldBlock.into());
        }
        let sent = frame.get_checksum_from_data();
        if sent.is_some() && sent != frame.get_calculated_checksum() {
            return Err(io::Error::other("its checksum is wrong"));
        }
        if rest.is_empty() {
            return Ok(0);
        }
        match frame.reset(&mut *rest) {
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => *rest = rest.get(length as usize..).ok_or(ErrorKind::UnexpectedEof)?,
            begun => begun.map_err(io::Error::other)?,
        }
        Err(ErrorKind::WouldBlock.into())
    }
}
