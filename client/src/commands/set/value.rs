//! Gives a price, a rating or a requirement new values through time.

use std::fmt;
use std::path::PathBuf;

use anyhow::Context;
use headroom_connection::SchedulerClient;
use headroom_convert as convert;
use headroom_formats::{BadInput, read_steps};
use headroom_proto::time::{optional_timestamp, timestamp, to_timestamp};
use headroom_proto::{required, v1};
use jiff::Timestamp;
use serde::Serialize;

use super::restriction::{Span, Why, scheduler_zone};

/// A long series is shown by its first steps.
const STEPS_SHOWN: usize = 6;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    values: NewValues,
    #[command(flatten)]
    why: Why,
}

#[derive(clap::Args)]
pub(in crate::commands) struct NewValues {
    /// What changes, by its key in a system file, such as price_per_mwh, limit_mw or carbon_price_per_t
    key: String,
    /// Its new value
    #[arg(allow_negative_numbers = true, required_unless_present_any = ["file", "clear"], conflicts_with_all = ["file", "clear"])]
    value: Option<f64>,
    #[command(flatten)]
    owner: Owner,
    /// A CSV file or a workbook with a column of times, to take the values from. The last one holds on
    #[arg(long, value_name = "FILE", requires = "column", conflicts_with_all = ["clear", "from", "lasts"])]
    file: Option<PathBuf>,
    /// The heading of the file's column of values
    #[arg(long, value_name = "HEADING", requires = "file")]
    column: Option<String>,
    /// Return to the system's own values
    #[arg(long)]
    clear: bool,
    #[command(flatten)]
    span: Span,
}

/// Declares a flag for each section of a system file whose assets have inputs that vary.
macro_rules! owners {
    ($($section:ident: $help:literal,)+) => {
        #[derive(clap::Args)]
        #[group(multiple = false)]
        struct Owner {
            $(#[doc = $help] #[arg(long, value_name = "NAME")] $section: Option<String>,)+
        }

        impl Owner {
            /// Its section and its name. With no flag it is the system itself.
            fn named(&self) -> (&'static str, &str) {
                let given = [$((stringify!($section), &self.$section),)+];
                given.into_iter().find_map(|(section, name)| Some((section, name.as_deref()?))).unwrap_or(("system", ""))
            }
        }
    };
}

owners! {
    unit: "A unit's name",
    fuel: "A fuel's name",
    tie: "A tie's name",
    line: "An AC line's name",
    link: "An HVDC link's name",
    interface: "An interface's name",
    storage: "A store's name",
    site: "A site's name",
    flexible_load: "A flexible load's name",
    reserve: "A reserve product's name",
    online_floor: "The name of a floor on what is running",
}

impl NewValues {
    pub(in crate::commands) async fn to_proto(
        &self,
        scheduler: &mut SchedulerClient,
    ) -> anyhow::Result<v1::InputChange> {
        let (section, name) = self.owner.named();
        let key = headroom_grid::Key::named(section, &self.key).map_err(|cause| {
            BadInput(if name.is_empty() {
                format!("name the asset that has {:?}, as in --unit NAME", self.key)
            } else {
                cause
            })
        })?;
        let [start, end] = self.span.resolve(scheduler).await?.map(|time| time.map(to_timestamp));
        let steps = match self.file.as_ref().zip(self.column.as_ref()) {
            Some((file, column)) => {
                let (steps, report) = read_steps(file, column, &scheduler_zone(scheduler).await?)?;
                report.notes.iter().for_each(|note| eprintln!("{note}"));
                steps.iter().map(convert::step_to_proto).collect()
            }
            None => vec![v1::Step { start, value: self.value, known_from: None }],
        };
        let input = Some(v1::Input { section: section.into(), name: name.into(), key: key.name().into() });
        Ok(v1::InputChange { input, steps, end })
    }
}

pub(super) async fn set(mut scheduler: SchedulerClient, args: &Args) -> anyhow::Result<()> {
    let changes = vec![args.values.to_proto(&mut scheduler).await?];
    let request = v1::SetInputsRequest { changes, reason: args.why.reason.clone() };
    let set = scheduler.set_inputs(request).await.context("nothing was set")?.into_inner();
    for change in set.changes {
        println!("Set {}, from revision {}.", ShownValues::new(change)?, set.revision);
    }
    Ok(())
}

/// An input's steps as they are printed.
#[derive(Serialize)]
pub(super) struct ShownValues {
    section: String,
    name: String,
    key: String,
    steps: Vec<ShownStep>,
    end: Option<Timestamp>,
}

#[derive(Serialize)]
struct ShownStep {
    from: Timestamp,
    value: Option<f64>,
}

impl ShownValues {
    pub(super) fn new(change: v1::InputChange) -> anyhow::Result<Self> {
        let v1::Input { section, name, key } = required("input", change.input)?;
        let step = |step: v1::Step| timestamp("start", step.start).map(|from| ShownStep { from, value: step.value });
        let steps = change.steps.into_iter().map(step).collect::<Result<_, _>>()?;
        Ok(Self { section, name, key, steps, end: optional_timestamp("end", change.end)? })
    }
}

impl fmt::Display for ShownValues {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { section, name, key, steps, end } = self;
        let owner = if name.is_empty() { String::new() } else { format!(" of {} {name:?}", section.replace('_', " ")) };
        let step = |ShownStep { from, value }: &ShownStep| {
            format!("{} from {from:.0}", value.map_or("the system's own".into(), |value| value.to_string()))
        };
        write!(f, "{key}{owner} to {}", steps.iter().take(STEPS_SHOWN).map(step).collect::<Vec<_>>().join(", "))?;
        if let more @ 1.. = steps.len().saturating_sub(STEPS_SHOWN) {
            write!(f, ", and {more} more steps")?;
        }
        end.map_or(Ok(()), |end| write!(f, " until {end:.0}"))
    }
}
