//! How much memory the rows of Arrow arrays take, by which they are cut into blocks and pieces.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_schema::DataType;

use crate::spell;

/// About the bytes that one row of some arrays takes, without any values that rows may share.
pub fn row_bytes(arrays: &[ArrayRef]) -> usize {
    let own = |array: &ArrayRef| match array.data_type() {
        DataType::Dictionary(..) | DataType::Utf8View | DataType::BinaryView => 16,
        _ => array.to_data().get_slice_memory_size().unwrap_or(0) / array.len().max(1),
    };
    arrays.iter().map(own).sum()
}

/// The bytes of the values in dictionaries and views, once each row has a copy of its own.
pub fn shared_bytes(arrays: &[ArrayRef]) -> usize {
    let own = |array: &ArrayRef| match array.data_type() {
        DataType::Utf8View => array.as_string_view().total_buffer_bytes_used(),
        DataType::BinaryView => array.as_binary_view().total_buffer_bytes_used(),
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let values = Some(dictionary.values()).filter(|values| !values.is_empty());
            let length = values.and_then(|values| lengths(values));
            length.map_or(0, |length| dictionary.normalized_keys().into_iter().map(length).sum())
        }
        _ => 0,
    };
    arrays.iter().map(own).sum()
}

/// The length of each value in an array of text or bytes; `None` for other types.
fn lengths(array: &dyn Array) -> Option<Box<dyn Fn(usize) -> usize + '_>> {
    Some(match array.data_type() {
        DataType::Utf8 => {
            let text = array.as_string::<i32>();
            Box::new(|row| text.value(row).len())
        }
        DataType::LargeUtf8 => {
            let text = array.as_string::<i64>();
            Box::new(|row| text.value(row).len())
        }
        DataType::Utf8View => {
            let text = array.as_string_view();
            Box::new(|row| text.value(row).len())
        }
        _ => {
            let bytes = spell::bytes(array)?;
            Box::new(move |row| bytes(row).len())
        }
    })
}
