//! What every converter needs: enums, repeated fields, counts and faults.

use headroom_proto::FieldError;

/// The most faults that one error lists, since a gRPC status must fit in a header.
const MAX_FAULTS_SHOWN: usize = 12;

/// Defines both directions between an enum of the API and one of the model.
macro_rules! enum_conversions {
    ($visibility:vis $to:ident, $from:ident, $name:ident: $($variant:ident),+) => {
        /// The API's value for one of the model's.
        $visibility fn $to(value: $name) -> headroom_proto::v1::$name {
            match value {
                $($name::$variant => headroom_proto::v1::$name::$variant,)+
            }
        }

        /// The model's value for the number in `field`, or `None` if it is unspecified.
        $visibility fn $from(field: &str, number: i32) -> Result<Option<$name>, headroom_proto::FieldError> {
            Ok(match $crate::fields::known(field, number)? {
                headroom_proto::v1::$name::Unspecified => None,
                $(headroom_proto::v1::$name::$variant => Some($name::$variant),)+
            })
        }
    };
}
pub(crate) use enum_conversions;

/// The enum value with this number. A later client's value is refused, never taken for the default.
pub fn known<E: TryFrom<i32>>(field: &str, number: i32) -> Result<E, FieldError> {
    E::try_from(number).map_err(|_| FieldError::new(field, format!("{number} is not a value that this release knows")))
}

/// Converts each entry of a repeated field, and places any error at its entry.
pub(crate) fn each<A, B>(
    field: &str,
    entries: Vec<A>,
    mut convert: impl FnMut(A) -> Result<B, FieldError>,
) -> Result<Vec<B>, FieldError> {
    let place = |(index, entry)| convert(entry).map_err(|error| error.within(format_args!("{field}[{index}]")));
    entries.into_iter().enumerate().map(place).collect()
}

/// One error for the faults that a validation lists, one a line.
pub fn invalid(field: &str, faults: impl ToString) -> FieldError {
    let faults = faults.to_string();
    let mut shown: Vec<_> = faults.lines().take(MAX_FAULTS_SHOWN).map(str::to_owned).collect();
    let hidden = faults.lines().count() - shown.len();
    shown.extend((hidden > 0).then(|| format!("and {hidden} more")));
    FieldError::new(field, shown.join("; "))
}

/// A count as the API holds it. Every count is limited to far less than this can hold.
pub fn count(number: usize) -> u32 {
    u32::try_from(number).unwrap_or(u32::MAX)
}
