//! How much memory the rows of Arrow arrays take once each has a copy of its own, by which they are cut into blocks
//! and portions.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{Array, OffsetSizeTrait};
use arrow_schema::DataType;

/// Gives the bytes of some consecutive rows.
pub type Scale<'a> = Box<dyn Fn(Range<usize>) -> usize + 'a>;

/// For rows that are each a run of some items.
fn by_offsets<'a, O: OffsetSizeTrait>(offsets: &'a [O], items: Scale<'a>) -> Scale<'a> {
    Box::new(move |rows| {
        size_of::<O>() * rows.len()
            + items(offsets[rows.start].as_usize()..offsets[rows.end].as_usize())
    })
}

/// A view begins with the length of its value.
fn by_views(views: &[u128]) -> Scale<'_> {
    Box::new(|rows| views[rows].iter().map(|&view| size_of::<u128>() + view as u32 as usize).sum())
}

fn each(bytes: usize) -> Scale<'static> {
    Box::new(move |rows| bytes * rows.len())
}

/// Weighs the rows of an array. A value that several share counts for each of them.
pub fn scale(array: &dyn Array) -> Scale<'_> {
    use DataType::*;
    match array.data_type() {
        Utf8 => by_offsets(array.as_string::<i32>().value_offsets(), each(1)),
        LargeUtf8 => by_offsets(array.as_string::<i64>().value_offsets(), each(1)),
        Binary => by_offsets(array.as_binary::<i32>().value_offsets(), each(1)),
        LargeBinary => by_offsets(array.as_binary::<i64>().value_offsets(), each(1)),
        Utf8View => by_views(array.as_string_view().views()),
        BinaryView => by_views(array.as_binary_view().views()),
        List(_) => {
            let list = array.as_list::<i32>();
            by_offsets(list.value_offsets(), scale(list.values()))
        }
        LargeList(_) => {
            let list = array.as_list::<i64>();
            by_offsets(list.value_offsets(), scale(list.values()))
        }
        Map(..) => by_offsets(array.as_map().value_offsets(), scale(array.as_map().entries())),
        &FixedSizeList(_, length) => {
            let (items, length) = (scale(array.as_fixed_size_list().values()), length as usize);
            Box::new(move |rows| items(rows.start * length..rows.end * length))
        }
        Struct(_) => {
            let fields =
                Vec::from_iter(array.as_struct().columns().iter().map(|field| scale(field)));
            Box::new(move |rows| fields.iter().map(|field| field(rows.clone())).sum())
        }
        Dictionary(..) if !array.as_any_dictionary().values().is_empty() => {
            let dictionary = array.as_any_dictionary();
            let (keys, values) = (dictionary.normalized_keys(), scale(dictionary.values()));
            Box::new(move |rows| {
                let present = rows.filter(|&row| array.is_valid(row));
                present.map(|row| values(keys[row]..keys[row] + 1)).sum()
            })
        }
        _ => each(array.to_data().get_slice_memory_size().unwrap_or(0) / array.len().max(1)),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow_array::builder::{ListBuilder, StringBuilder};
    use arrow_array::types::Int8Type;
    use arrow_array::*;

    #[test]
    fn a_long_value_counts_for_just_the_rows_that_have_it() {
        let long = "x".repeat(10_000);
        let texts = ["a", &long, &long, "b"];
        let mut lists = ListBuilder::new(StringBuilder::new());
        texts.iter().for_each(|text| lists.append_value([Some(text)]));
        let plain: ArrayRef = Arc::new(StringArray::from(texts.to_vec()));
        let arrays: [ArrayRef; 6] = [
            plain.clone(),
            Arc::new(LargeBinaryArray::from_iter_values(texts)),
            Arc::new(StringViewArray::from(texts.to_vec())),
            Arc::new(DictionaryArray::<Int8Type>::from_iter(texts)),
            Arc::new(lists.finish()),
            Arc::new(StructArray::try_from(vec![("text", plain)]).unwrap()),
        ];
        for array in arrays {
            let last_three = array.slice(1, 3);
            let thousands = [0..1, 0..3, 2..3].map(|rows| super::scale(&last_three)(rows) / 1000);
            assert_eq!(thousands, [10, 20, 0], "{}", array.data_type());
        }
    }
}
