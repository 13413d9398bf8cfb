//! A schedule as it is stored: compressed, with every bit kept.
//!
//! Most of a schedule is doubles, which a general compressor does poorly on. So they are taken out of the encoded
//! message and coded by [`doubles`], and the rest is deflated. Nothing here knows the message's fields. Each record
//! stands alone, so that damage or retention costs no other schedule.
//!
//! Every later release must read these forms:
//!
//! | A record | Is |
//! |---|---|
//! | begins with a byte other than 0 | The encoded message, as format 1 stored it. No field has the number 0. |
//! | `0 0` | The place of a schedule that a rewound database lost |
//! | `0 1`, and more | A [`Packed`] |

mod doubles;
mod spans;

use std::io::{Read, Write};

use flate2::Compression;
use flate2::read::DeflateDecoder;
use flate2::write::DeflateEncoder;
use headroom_proto::v1;
use prost::{Message, decode_length_delimiter, encode_length_delimiter};

use self::doubles::Coded;

const LOST: [u8; 2] = [0, 0];
const PACKED: [u8; 2] = [0, 1];

/// Like things compress best together, so each kind has a stream of its own. All but the last are deflated.
#[derive(Message)]
struct Packed {
    /// The message without its lists of doubles.
    #[prost(bytes, tag = "1")]
    rest: Vec<u8>,
    /// For each list, as varints: how many bytes of `rest` come between it and the one before, and its length.
    #[prost(bytes, tag = "2")]
    lists: Vec<u8>,
    #[prost(bytes, tag = "3")]
    codes: Vec<u8>,
    #[prost(bytes, tag = "4")]
    distances: Vec<u8>,
    #[prost(bytes, tag = "5")]
    high_bytes: Vec<u8>,
    #[prost(bytes, tag = "6")]
    low_bytes: Vec<u8>,
}

pub(super) fn pack(schedule: &v1::Schedule) -> Vec<u8> {
    [&PACKED, &*split(&schedule.encode_to_vec()).encode_to_vec()].concat()
}

pub(super) fn lost() -> Vec<u8> {
    LOST.into()
}

/// An error says why the record gives no schedule.
pub(super) fn unpack(record: &[u8]) -> Result<v1::Schedule, String> {
    let decoded = match record.split_first_chunk() {
        Some((&LOST, _)) => return Err("the schedule was lost when the database was rewound".into()),
        Some((&PACKED, packed)) => {
            v1::Schedule::decode(&*Packed::decode(packed).ok().and_then(join).ok_or("it cannot be unpacked")?)
        }
        _ => v1::Schedule::decode(record),
    };
    decoded.map_err(|error| error.to_string())
}

fn split(message: &[u8]) -> Packed {
    let (mut rest, mut lists, mut encoder, mut end) = (Vec::new(), Vec::new(), doubles::Encoder::default(), 0);
    for span in spans::of_doubles(message) {
        rest.extend(&message[end..span.start]);
        push_varint(&mut lists, span.start - end);
        push_varint(&mut lists, span.len() / 8);
        end = span.end;
        encoder.push_list(message[span].as_chunks().0);
    }
    rest.extend(&message[end..]);
    let Coded { codes, distances, high_bytes, low_bytes } = encoder.finish();
    let [rest, lists, codes, distances, high_bytes] = [rest, lists, codes, distances, high_bytes].map(deflate);
    Packed { rest, lists, codes, distances, high_bytes, low_bytes }
}

fn join(Packed { rest, lists, codes, distances, high_bytes, low_bytes }: Packed) -> Option<Vec<u8>> {
    let [rest, lists, codes, distances, high_bytes] = [rest, lists, codes, distances, high_bytes].map(inflate);
    let coded = Coded { codes: codes?, distances: distances?, high_bytes: high_bytes?, low_bytes };
    let (mut rest, mut lists, mut decoder) = (&*rest?, &*lists?, doubles::Decoder::new(&coded));
    let mut message = Vec::new();
    while !lists.is_empty() {
        message.extend(rest.split_off(..take_varint(&mut lists)?)?);
        message.extend(decoder.next_list(take_varint(&mut lists)?)?.iter().flat_map(|bits| bits.to_le_bytes()));
    }
    message.extend(rest);
    Some(message)
}

fn push_varint(bytes: &mut Vec<u8>, number: usize) {
    encode_length_delimiter(number, bytes).expect("a vector grows");
}

fn take_varint(bytes: &mut &[u8]) -> Option<usize> {
    decode_length_delimiter(bytes).ok()
}

fn deflate(bytes: Vec<u8>) -> Vec<u8> {
    let mut encoder = DeflateEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(&bytes).and_then(|()| encoder.finish()).expect("a vector grows")
}

fn inflate(deflated: Vec<u8>) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    DeflateDecoder::new(&*deflated).read_to_end(&mut bytes).ok().map(|_| bytes)
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Any bits at all, NaNs among them, mixed with the repeats and near misses of real schedules.
    fn double() -> impl Strategy<Value = f64> {
        let near =
            (0..4_u8, 0..300_u64).prop_map(|(base, ulps)| f64::from_bits((f64::from(base) * 7.3).to_bits() + ulps));
        prop_oneof![1 => any::<u64>().prop_map(f64::from_bits), 8 => near, 8 => -1e4..1e4, 4 => Just(0.0), 1 => Just(-0.0)]
    }

    fn bus() -> impl Strategy<Value = v1::BusSchedule> {
        ("\\PC{0,16}", vec((double(), double()), 0..6)).prop_map(|(name, prices)| v1::BusSchedule {
            name,
            congestion_per_mwh: prices.iter().map(|(price, energy)| price - energy).collect(),
            price_per_mwh: prices.iter().map(|(price, _)| *price).collect(),
            energy_per_mwh: prices.iter().map(|(_, energy)| *energy).collect(),
            ..Default::default()
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(15), ..ProptestConfig::default() })]

        #[test]
        fn a_schedule_comes_back_bit_for_bit_from_either_format(buses in vec(bus(), 0..12), objective in double()) {
            let costs = Some(v1::Costs { objective, ..Default::default() });
            let schedule = v1::Schedule { sequence: 7, buses, costs, ..Default::default() };
            let message = schedule.encode_to_vec();
            prop_assert_eq!(&unpack(&pack(&schedule)).unwrap().encode_to_vec(), &message);
            prop_assert_eq!(&unpack(&message).unwrap().encode_to_vec(), &message);
        }

        #[test]
        fn fields_that_are_not_yet_known_are_kept(message in vec(prop_oneof![0..20_u8, any::<u8>()], 0..200)) {
            prop_assert_eq!(join(split(&message)), Some(message));
        }

        #[test]
        fn a_record_that_is_cut_short_is_never_taken_for_the_whole(buses in vec(bus(), 1..12), cut in 1..40_usize) {
            let schedule = v1::Schedule { sequence: 7, buses, ..Default::default() };
            let record = pack(&schedule);
            prop_assert!(unpack(&record[..record.len().saturating_sub(cut).max(1)]).is_err());
        }
    }
}
