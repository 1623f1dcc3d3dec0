//! Arrow's streams, from Python and to it, by the Arrow PyCapsule interface.

use std::ffi::CStr;

use arrow_array::RecordBatchReader;
use arrow_array::ffi::FFI_ArrowSchema;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_schema::Schema;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::error::Result;

const STREAM: &CStr = c"arrow_array_stream";

/// The batches of anything that has `__arrow_c_stream__`.
#[expect(unsafe_code)]
pub fn import(table: &Bound<'_, PyAny>) -> Result<RecordBatchStreamReader> {
    let capsule = table.call_method0("__arrow_c_stream__")?;
    let pointer =
        capsule.cast::<PyCapsule>().map_err(PyErr::from)?.pointer_checked(Some(STREAM))?;
    // SAFETY: a capsule of this name holds an `ArrowArrayStream`, and lives until this returns. The
    // stream is moved out and a released one is left, as the interface asks of a consumer.
    Ok(unsafe { RecordBatchStreamReader::from_raw(pointer.cast().as_ptr()) }?)
}

pub fn export(
    py: Python<'_>,
    batches: Box<dyn RecordBatchReader + Send>,
) -> Result<Bound<'_, PyCapsule>> {
    Ok(PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(batches), STREAM)?)
}

pub fn export_schema<'py>(py: Python<'py>, schema: &Schema) -> Result<Bound<'py, PyCapsule>> {
    Ok(PyCapsule::new_with_value(py, FFI_ArrowSchema::try_from(schema)?, c"arrow_schema")?)
}
