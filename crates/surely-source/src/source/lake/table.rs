//! From a lake table to its current snapshot, whatever its format.

use surely_solve::Control;

use super::recognition::{Format, Lake};
use super::snapshot::Snapshot;
use super::{delta, iceberg};
use crate::{Error, Result};

pub fn current(lake: &Lake, control: &Control) -> Result<Snapshot> {
    control.begin(format!("reading the metadata of {}", lake.address), 0);
    match lake.format {
        Format::Delta => delta::current(&lake.address, control),
        Format::Iceberg => iceberg::in_folder(&lake.address, control),
        Format::IcebergMetadata => iceberg::described_by(&lake.address, control),
        Format::Hudi | Format::Paimon => {
            let error = Error::data(format!("{} is {}, which is not supported", lake.address, lake.format));
            Err(error.hint("its files hold old versions of rows; export the current ones to Parquet, Delta or Iceberg"))
        }
    }
}
