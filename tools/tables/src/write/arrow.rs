//! Arrow IPC as a file, which is also Feather. Its geometry is marked for both GeoArrow and GeoPandas.

use std::io::Write;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_ipc::writer::FileWriter;
use arrow_schema::{DataType, Field, Schema};
use arrow_select::take::take;

use super::plan::Plan;
use super::{Encoder, Out};
use crate::error::Result;
use crate::gather::Portion;
use crate::ordered::Ordered;

struct Arrow {
    file: FileWriter<Out>,
    plan: Arc<Plan>,
    gathering: Ordered<Result<RecordBatch>>,
}

pub fn begin(out: Out, plan: Plan) -> Result<Box<dyn Encoder>> {
    let fields = plan.columns.iter().map(|(field, _)| match field.data_type() {
        // Each batch has a dictionary of its own, and a file may have only one.
        DataType::Dictionary(_, values) => Field::new(field.name(), DataType::clone(values), true),
        _ => Field::clone(field),
    });
    let schema = Schema::new_with_metadata(Vec::from_iter(fields), plan.metadata.clone());
    Ok(Box::new(Arrow {
        file: FileWriter::try_new(out, &schema)?,
        plan: Arc::new(plan),
        gathering: Ordered::default(),
    }))
}

impl Arrow {
    fn write_next(&mut self) -> Result<()> {
        self.gathering.pop().transpose()?.map_or(Ok(()), |batch| Ok(self.file.write(&batch)?))
    }
}

impl Encoder for Arrow {
    fn push(&mut self, portion: Portion) -> Result<()> {
        let (plan, schema) = (self.plan.clone(), self.file.schema().clone());
        let count = portion.rows.len();
        self.gathering.push(move || {
            let arrays = portion.gather()?;
            let columns = plan.columns.iter().map(|(_, origin)| {
                let array = origin.array(&arrays, &plan.notes);
                array.as_any_dictionary_opt().map_or(Ok(array.clone()), |dictionary| {
                    take(dictionary.values(), dictionary.keys(), None)
                })
            });
            let options = RecordBatchOptions::new().with_row_count(Some(count));
            Ok(RecordBatch::try_new_with_options(
                schema,
                columns.collect::<Result<_, _>>()?,
                &options,
            )?)
        });
        if self.gathering.is_full() { self.write_next() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        while !self.gathering.is_empty() {
            self.write_next()?;
        }
        Ok(self.file.into_inner()?.flush()?)
    }
}
