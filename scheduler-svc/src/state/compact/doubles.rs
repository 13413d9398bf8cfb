//! Codes each double as its difference, in bits, from the best of a few guesses made from the doubles before it.
//!
//! A good guess leaves a small difference, whose leading zero bytes are dropped.

use std::collections::HashMap;

use super::{push_varint, take_varint};

/// Doubles that agree in all but this many low bits are the same number but for rounding.
const ROUNDING_BITS: u32 = 24;
/// About what it costs to state a distance.
const DISTANCE_BYTES: usize = 2;

/// The numbers are stored, so they never change.
#[derive(Clone, Copy, PartialEq)]
enum Guess {
    /// The double before, since most quantities hold from one period to the next.
    Previous = 0,
    Zero = 1,
    /// The double as far back as the last distance stated, as when a list repeats an earlier one.
    SameDistance = 2,
    /// The list before the last less the last, as when a total is followed by its two parts.
    Difference = 3,
    /// The double as far back as the next entry of `distances` says.
    NewDistance = 4,
}

const GUESSES: [Guess; 5] = [Guess::Previous, Guess::Zero, Guess::SameDistance, Guess::Difference, Guess::NewDistance];

#[derive(Default)]
pub(super) struct Coded {
    /// One byte a double: its guess times 16, plus the number of bytes in its difference.
    pub(super) codes: Vec<u8>,
    pub(super) distances: Vec<u8>,
    /// The first byte of each difference, which is often small.
    pub(super) high_bytes: Vec<u8>,
    /// The others, highest first. They are noise.
    pub(super) low_bytes: Vec<u8>,
}

/// The doubles so far, as bits.
#[derive(Default)]
struct Past {
    values: Vec<u64>,
    distance: usize,
}

impl Past {
    fn back(&self, distance: usize) -> u64 {
        self.values.len().checked_sub(distance).and_then(|place| self.values.get(place)).copied().unwrap_or(0)
    }

    fn guess(&self, guess: Guess, list_length: usize, new_distance: usize) -> u64 {
        match guess {
            Guess::Previous => self.back(1),
            Guess::Zero => 0,
            Guess::SameDistance => self.back(self.distance),
            Guess::NewDistance => self.back(new_distance),
            Guess::Difference => {
                let [total, part] = [2, 1].map(|lists| f64::from_bits(self.back(list_length.saturating_mul(lists))));
                // The bits of a NaN differ between processors.
                Some(total - part).filter(|rest| rest.is_finite()).map_or(0, f64::to_bits)
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Encoder {
    past: Past,
    /// Where each number, but for rounding, last stood.
    places: HashMap<u64, usize>,
    coded: Coded,
}

impl Encoder {
    pub(super) fn push_list(&mut self, list: &[[u8; 8]]) {
        for &bytes in list {
            self.push(u64::from_le_bytes(bytes), list.len());
        }
    }

    fn push(&mut self, bits: u64, list_length: usize) {
        let place = self.past.values.len();
        let new_distance = place - self.places.insert(bits >> ROUNDING_BITS, place).unwrap_or(place);
        let differences =
            GUESSES.map(|guess| (guess, zigzag(bits.wrapping_sub(self.past.guess(guess, list_length, new_distance)))));
        let cost = |&(guess, difference): &(Guess, u64)| {
            byte_length(difference) + if guess == Guess::NewDistance { DISTANCE_BYTES } else { 0 }
        };
        let (guess, difference) = differences.into_iter().min_by_key(cost).expect("there are guesses");
        if guess == Guess::NewDistance {
            self.past.distance = new_distance;
            push_varint(&mut self.coded.distances, new_distance);
        }
        let length = byte_length(difference);
        self.coded.codes.push((guess as u8) << 4 | length as u8);
        if let [high, low @ ..] = &difference.to_be_bytes()[8 - length..] {
            self.coded.high_bytes.push(*high);
            self.coded.low_bytes.extend(low);
        }
        self.past.values.push(bits);
    }

    pub(super) fn finish(self) -> Coded {
        self.coded
    }
}

pub(super) struct Decoder<'a> {
    past: Past,
    codes: &'a [u8],
    distances: &'a [u8],
    high_bytes: &'a [u8],
    low_bytes: &'a [u8],
}

impl<'a> Decoder<'a> {
    pub(super) fn new(Coded { codes, distances, high_bytes, low_bytes }: &'a Coded) -> Self {
        Self { past: Past::default(), codes, distances, high_bytes, low_bytes }
    }

    /// The bits of the next `length` doubles, or `None` if the streams do not hold them.
    pub(super) fn next_list(&mut self, length: usize) -> Option<&[u64]> {
        let first = self.past.values.len();
        for code in self.codes.split_off(..length)? {
            let guess = *GUESSES.get(usize::from(code >> 4))?;
            if guess == Guess::NewDistance {
                self.past.distance = take_varint(&mut self.distances)?;
            }
            let bytes = usize::from(code & 15);
            let high = self.high_bytes.split_off(..bytes.min(1))?;
            let low = self.low_bytes.split_off(..bytes.saturating_sub(1))?;
            let difference = high.iter().chain(low).fold(0, |sum, &byte| sum << 8 | u64::from(byte));
            let guessed = self.past.guess(guess, length, self.past.distance);
            self.past.values.push(guessed.wrapping_add(unzigzag(difference)));
        }
        Some(&self.past.values[first..])
    }
}

/// Makes a small negative number a small positive one.
fn zigzag(difference: u64) -> u64 {
    (difference << 1) ^ (difference >> 63).wrapping_neg()
}

fn unzigzag(coded: u64) -> u64 {
    (coded >> 1) ^ (coded & 1).wrapping_neg()
}

fn byte_length(number: u64) -> usize {
    8 - number.leading_zeros() as usize / 8
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Worked by hand from the description of the format, which may never change.
    #[test]
    fn each_guess_decodes_as_it_was_stored() {
        let coded = Coded {
            codes: vec![0x18, 0x00, 0x18, 0x10, 0x30, 0x30, 0x41, 0x21],
            distances: vec![4],
            // Twice the bits of 3.0 and of 1.0; then one up, and one down.
            high_bytes: vec![0x80, 0x7F, 2, 1],
            low_bytes: vec![0x10, 0, 0, 0, 0, 0, 0, 0xE0, 0, 0, 0, 0, 0, 0],
        };
        let mut decoder = Decoder::new(&coded);
        for list in [[3.0, 3.0], [1.0, 0.0], [2.0, 3.0], [1.0 + f64::EPSILON, f64::from_bits(u64::MAX)]] {
            assert_eq!(decoder.next_list(2), Some(&list.map(f64::to_bits)[..]));
        }
        assert_eq!(decoder.next_list(1), None);
    }
}
