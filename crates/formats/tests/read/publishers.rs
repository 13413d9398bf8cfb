//! Synthetic files with the headings of other publishers.

use super::*;

/// A file's name, its text, and the series that it holds.
#[rustfmt::skip]
pub(super) const REPORTS: [(&str, &str, &[&str]); 15] = [
    (
        "PUBLIC_DISPATCHIS.CSV",
        "C,NEMP.WORLD,DISPATCHIS,AEMO,PUBLIC,2024/05/01,10:00:10\n\
         I,DISPATCH,PRICE,5,SETTLEMENTDATE,RUNNO,REGIONID,INTERVENTION,RRP,EEP\n\
         D,DISPATCH,PRICE,5,\"2024/05/01 10:05:00\",1,SA1,0,80,0\n\
         I,DISPATCH,REGIONSUM,9,SETTLEMENTDATE,RUNNO,REGIONID,INTERVENTION,TOTALDEMAND,SS_WIND_CLEAREDMW\n\
         D,DISPATCH,REGIONSUM,9,\"2024/05/01 10:05:00\",1,SA1,0,1500,700\n\
         D,DISPATCH,REGIONSUM,9,\"2024/05/01 10:05:00\",1,SA1,1,1501,650\nC,\"END OF REPORT\",7\n",
        &["SA1 totaldemand | Load actual | 2024-05-01 00:00 5m | 1500", "SA1 wind | Wind actual | 2024-05-01 00:00 5m | 700"],
    ),
    (
        "cdr.00013483.0000000000000000.20240701.015509.PVGRHRLYAVGACTNP4737.csv",
        "DELIVERY_DATE,HOUR_ENDING,ACTUAL_SYSTEM_WIDE,COP_HSL_SYSTEM_WIDE,STPPF_SYSTEM_WIDE,PVGRPP_SYSTEM_WIDE,DSTFlag\n\
         07/01/2024,1,1,9,5,9,N\n07/01/2024,2,,9,6,9,N\n07/01/2024,3,,9,7,9,N\n07/01/2024,4,,9,8,9,N\n",
        &[
            "SYSTEM_WIDE solar | Solar actual | 2024-07-01 05:00 1h | 1",
            "SYSTEM_WIDE solar | Solar lead 1h | 2024-07-01 05:00 1h | 5 6",
            "SYSTEM_WIDE solar | Solar issued 01 06:55 | 2024-07-01 07:00 1h | 7 8",
        ],
    ),
    (
        "forecast.20240701.093000.csv",
        "DeliveryDate,HourEnding,FarWest,SystemTotal,Model,InUseFlag,DSTFlag\n07/02/2024,1:00,5,5,A,N,N\n\
         07/02/2024,1:00,6,6,E,Y,N\n07/02/2024,2:00,7,7,A,N,N\n07/02/2024,2:00,8,8,E,Y,N\n",
        &["FWEST | Load issued 01 14:30 | 2024-07-02 05:00 1h | 6 8", "ERCOT | Load issued 01 14:30 | 2024-07-02 05:00 1h | 6 8"],
    ),
    (
        "SLD_FCST.csv",
        "INTERVALSTARTTIME_GMT,LOAD_TYPE,OPR_DT,OPR_HR,MARKET_RUN_ID,TAC_AREA_NAME,POS,MW,EXECUTION_TYPE,GROUP\n\
         2024-07-02T00:00:00-00:00,0,2024-07-01,18,ACTUAL,CA ISO-TAC,3.8,30000,ACTUAL,1\n\
         2024-07-02T01:00:00-00:00,0,2024-07-01,19,ACTUAL,CA ISO-TAC,3.8,31000,ACTUAL,1\n\
         2024-07-02T00:00:00-00:00,1,2024-07-01,18,DAM,CA ISO-TAC,1.8,29000,DAM,2\n",
        &["CA ISO-TAC | Load actual | 2024-07-02 00:00 1h | 30000 31000", "CA ISO-TAC | Load issued 30 17:00 | 2024-07-02 00:00 1h | 29000"],
    ),
    (
        "DailyRenewablesWatch.txt",
        "03/10/19\t\tHourly Breakdown of Renewable Resources (MW)\n\tHour\t\tWIND TOTAL\tSOLAR THERMAL\n\
         \t1\t\t11\t\t0\n\t2\t\t12\t\t0\n\t3\t\tinvalid time\t\t0\n\t4\t\t14\t\t1\n",
        &["wind | Wind actual | 2019-03-10 08:00 1h | 11 12 14", "SOLAR THERMAL | Solar actual | 2019-03-10 08:00 1h | 0 0 1"],
    ),
    (
        "20240701isolf.csv",
        "\"Time Stamp\",\"N.Y.C.\",\"NYISO\"\n\"07/01/2024 00:00\",5,5\n\"07/01/2024 01:00\",6,6\n",
        &["N.Y.C. | Load issued 01 16:00 | 2024-07-01 04:00 1h | 5 6", "NYISO | Load issued 01 16:00 | 2024-07-01 04:00 1h | 5 6"],
    ),
    (
        "dfal_HIST.csv",
        "MarketDay,HourEnding,LoadResource Zone,MTLF (MWh),ActualLoad (MWh)\n7/1/2024,1,LRZ4,5,6\n7/1/2024,2,LRZ4,7,8\n",
        &["LRZ4 Load | Load issued 01 05:00 | 2024-07-01 05:00 1h | 5 7", "LRZ4 Load | Load actual | 2024-07-01 05:00 1h | 6 8"],
    ),
    (
        "seven_day.csv",
        "C,Seven Day Wind Power Forecast Report\nC,Report generated 11/02/2024 10:08:14 EDT\n\
         D,Date,Hour Ending,11/03/2024\nD,,01,1\nD,,02,2\nD,,02X,3\nD,,03,4\nT,4 lines\n",
        &["ISO-NE wind | Wind issued 02 14:08 | 2024-11-03 04:00 1h | 1 2 3 4"],
    ),
    (
        "EIA930_BALANCE.csv",
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,Demand (MW),\
         Demand (MW) (Adjusted),Net Generation (MW) from Wind,Net Generation (MW) from Wind (Imputed),Region\n\
         ABCD,07/01/2024,1,07/01/2024 1:00:00 AM,07/01/2024 8:00:00 AM,\"1,500\",\"1,500\",70,1,NW\n\
         ABCD,07/01/2024,2,07/01/2024 2:00:00 AM,07/01/2024 9:00:00 AM,\"1,400\",\"1,400\",80,1,NW\n",
        &["ABCD demand | Load actual | 2024-07-01 07:00 1h | 1500 1400", "ABCD Wind | Wind actual | 2024-07-01 07:00 1h | 70 80"],
    ),
    (
        "api.csv",
        "period,respondent,type,type-name,value,value-units\n2024-07-01T08,ABCD,D,Demand,5,megawatthours\n\
         2024-07-01T09,ABCD,D,Demand,6,megawatthours\n2024-07-01T09,ABCD,DF,Day-ahead demand forecast,7,megawatthours\n",
        &["ABCD Demand | Load actual | 2024-07-01 07:00 1h | 5 6", "ABCD Demand | Load issued 01 04:00 | 2024-07-01 08:00 1h | 7"],
    ),
    (
        "eCO2mix_RTE.xls",
        "Périmètre\tNature\tDate\tHeures\tConsommation\tPrévision J-1\tEolien\tTaux de Co2\tEolien terrestre\n\
         France\tDonnées\t2024-07-01\t02:00\t40\t41\t3\t20\tND\nFrance\tDonnées\t2024-07-01\t02:15\t42\t43\t4\t20\t4\n\
         RTE ne pourra être tenu responsable\n",
        &[
            "consommation | Load actual | 2024-07-01 00:00 15m | 40 42",
            "consommation | Load issued 30 22:00 | 2024-07-01 00:00 15m | 41 43",
            "eolien | Wind actual | 2024-07-01 00:00 15m | 3 4",
        ],
    ),
    (
        "ods032.csv",
        "datetime;resolutioncode;region;measured;dayahead11hforecast;dayahead11hconfidence10;monitoredcapacity\n\
         2024-07-01T12:00:00+02:00;PT15M;Belgium;5;6;1;90\n2024-07-01T12:15:00+02:00;PT15M;Belgium;7;8;1;90\n",
        &["Belgium | Solar actual | 2024-07-01 10:00 15m | 5 7", "Belgium | Solar issued 30 09:00 | 2024-07-01 10:00 15m | 6 8", "Belgium | Solar P10 issued 30 09:00 | 2024-07-01 10:00 15m | 1 1"],
    ),
    (
        "PUB_Demand.csv",
        "\\\\Hourly Demand Report,,,\n\\\\Created at 2024-07-02 07:30:13,,,\nDate,Hour,Market Demand,Ontario Demand\n\
         2024-07-01,1,17,15\n2024-07-01,2,18,16\n",
        &["Market Demand | Load actual | 2024-07-01 05:00 1h | 17 18", "Ontario Demand | Load actual | 2024-07-01 05:00 1h | 15 16"],
    ),
    (
        "PUB_GenOutputCapabilityMonth.csv",
        "Delivery Date,Generator,Fuel Type,Measurement,Hour 1,Hour 2,Hour 3,Hour 4,Hour 5,Hour 6,Hour 7,Hour 8,Hour 9,\
         Hour 10,Hour 11,Hour 12,Hour 13,Hour 14,Hour 15,Hour 16,Hour 17,Hour 18,Hour 19,Hour 20,Hour 21,Hour 22,Hour 23,Hour 24\n\
         2024-07-01,FOX,WIND,Available Capacity,99,99\n2024-07-01,FOX,WIND,Forecast,5,6\n2024-07-01,FOX,WIND,Output,7,8\n",
        &["FOX | Wind lead 5m | 2024-07-01 05:00 1h | 5 6", "FOX | Wind actual | 2024-07-01 05:00 1h | 7 8"],
    ),
    (
        "GUI_GENERATION.csv",
        "MTU (CET/CEST),Area,Production Type,Generation (MW)\n\
         26/10/2025 02:45:00 (CEST) - 26/10/2025 02:00:00 (CET),BZN|XX,Wind Onshore,5\n\
         26/10/2025 02:00:00 (CET) - 26/10/2025 02:15:00 (CET),BZN|XX,Wind Onshore,6\n",
        &["BZN|XX Wind Onshore | Wind actual | 2025-10-26 00:45 15m | 5 6"],
    ),
];

#[test]
fn each_publishers_report_is_read_with_no_flag() {
    let read = |(name, text, _): &(&str, &str, _)| {
        Folder::with(&[(name, text)])
            .read(&[name], "")
            .map(|dataset| outline(&dataset))
            .map_err(|error| error.to_string())
    };
    let misread: Vec<_> = REPORTS.iter().filter(|report| !read(report).is_ok_and(|lines| lines == report.2)).collect();
    assert!(misread.is_empty(), "{:#?}", misread.iter().map(|report| (report.0, read(report))).collect::<Vec<_>>());
}

#[test]
fn a_signature_survives_a_change_of_case_and_of_spaces_for_underscores() {
    let row = "2024-07-01 00:00;2024-07-01 02:00;DK1;Solar;5";
    for header in [
        "hourutc;hourdk;pricearea;forecasttype;forecast5hour",
        "Hour UTC;Hour_DK;Price Area;Forecast_Type;Forecast 5 Hour",
    ] {
        let dataset = read(format!("{header}\n{row}\n"), "--series-step 1h");
        assert_eq!(outline(&dataset), ["DK1 Solar | Solar lead 5h | 2024-07-01 00:00 1h | 5"]);
    }
}

#[test]
fn smards_three_downloads_make_one_system_that_counts_nothing_twice() {
    let table = |columns: &[&str], suffix: &str, values: &str| {
        let header: String = columns.iter().map(|column| format!(";{column} [MWh] {suffix}")).collect();
        format!(
            "Datum von;Datum bis{header}\n01.07.2024 12:00;01.07.2024 13:00;{values}\n01.07.2024 13:00;01.07.2024 14:00;{values}\n"
        )
    };
    let (original, derived) = ("Originalauflösungen", "Berechnete Auflösungen");
    let made = table(&["Biomasse", "Wind Onshore", "Photovoltaik", "Pumpspeicher"], original, "4,5;7;20;1");
    let expected = table(&["Photovoltaik und Wind", "Wind Onshore", "Photovoltaik"], derived, "29,5;8;21,5");
    let used = table(
        &["Netzlast", "Netzlast inkl. Pumpspeicher", "Pumpspeicher", "Residuallast"],
        original,
        "60,5;62,5;2;33,5",
    );
    let folder = Folder::with(&[
        ("Realisierte_Erzeugung.csv", &made),
        ("Prognostizierte_Erzeugung.csv", &expected),
        ("Realisierter_Stromverbrauch.csv", &used),
    ]);
    let mut dataset = folder.read(&[""], "").unwrap();
    let sites: Vec<_> = dataset.prepare_replay().unwrap().sites.into_iter().map(|site| site.name).collect();
    assert_eq!(sites, ["Wind Onshore", "Photovoltaik", "Netzlast"].map(|name| format!("{name} {original}")));
    assert_eq!(dataset.series.iter().filter(|one| one.kind != SeriesKind::Actual).count(), 2);
}

#[test]
fn a_bar_in_a_bidding_zones_name_is_no_separator() {
    let table = "MTU (CET/CEST),Area,Actual Total Load (MW)\n01/07/2025 02:00 - 01/07/2025 03:00,BZN|BE,1\n\
                 01/07/2025 03:00 - 01/07/2025 04:00,BZN|BE,2\n";
    assert_eq!(timing(table, ""), "2025-07-01 00:00 1h | 1 2");
}

#[test]
fn entso_es_bulk_files_are_in_utc() {
    let bulk =
        "DateTime,ResolutionCode,AreaCode,TotalLoadValue\n2020-07-01 00:00,PT60M,X,1\n2020-07-01 01:00,PT60M,X,2\n";
    assert_eq!(timing(bulk, ""), "2020-07-01 00:00 1h | 1 2");
}

#[test]
fn a_zone_or_a_file_named_w_is_not_in_watts() {
    let zones = read("time,zone,load\n2024-01-01 00:00,E,900\n2024-01-01 00:00,W,800\n", "--series-step 1h");
    assert_eq!(outline(&zones)[1], "W load | Load actual | 2024-01-01 00:00 1h | 800");
    let file = Folder::with(&[("W_2024.csv", "time,load\n2024-01-01 00:00,800\n")]);
    assert_eq!(file.read(&["W_2024.csv"], "--series-step 1h").unwrap().series[0].value_mw(0), Some(800.0));
}

#[test]
fn the_time_of_an_evaluation_or_an_update_is_not_the_rows_time() {
    let pjm = "evaluated_at_utc,datetime_beginning_utc,wind_forecast_mwh\n\
               2024-07-13 01:00,2024-07-14 01:00,1\n2024-07-13 02:00,2024-07-14 02:00,2\n";
    assert_eq!(outline(&read(pjm, "--series-step 1h"))[0], "wind | Wind issued 13 01:00 | 2024-07-14 01:00 1h | 1");
    let updated = "Date,Hour,wind,Updated\n2024-07-13,0,1,2024-07-14 05:00\n2024-07-13,1,2,2024-07-14 06:00\n";
    assert_eq!(timing(updated, ""), "2024-07-13 00:00 1h | 1 2");
}

#[test]
fn ercots_short_term_forecast_is_a_forecast_and_its_limits_are_left_out() {
    let ercot = "time,ACTUAL_WEST,COP_HSL_WEST,STWPF_WEST,WGRPP_WEST\n2024-01-01 00:00,1,2,3,4\n";
    assert_eq!(
        outline(&read(ercot, "--series-step 1h --quantity wind")),
        ["WEST | Wind actual | 2024-01-01 00:00 1h | 1", "WEST | Wind lead 1h | 2024-01-01 00:00 1h | 3"]
    );
}

#[test]
fn a_lead_in_a_heading_or_a_folders_name_is_kept() {
    let kind = |dataset: Dataset| dataset.series[0].kind;
    let lead = |minutes| SeriesKind::Forecast { lead: jiff::SignedDuration::from_mins(minutes) };
    for (heading, minutes) in [("Wind 15 min ahead", 15), ("4_hour_ahead_power", 240)] {
        assert_eq!(kind(read(format!("time,{heading}\n2024-01-01 00:00,1\n"), "--series-step 1h")), lead(minutes));
    }
    let folder = Folder::with(&[("intraday/wind.csv", "time,value\n2024-01-01 00:00,1\n")]);
    assert_eq!(kind(folder.read(&["intraday/wind.csv"], "--series-step 1h").unwrap()), lead(60));
}

#[test]
fn a_capacity_rates_only_the_columns_that_it_names() {
    let ratings = |table| read(table, "--series-step 1h").series.iter().map(|one| one.capacity_mw).collect::<Vec<_>>();
    let named = "time,wind capacity,wind,solar capacity,solar,load\n2024-01-01 00:00,500,400,20,5,900\n";
    assert_eq!(ratings(named), [Some(500.0), Some(20.0), None]);
    assert_eq!(ratings("time,Monitored capacity,wind\n2024-01-01 00:00,500,400\n"), [Some(500.0)]);
}

#[test]
fn a_zone_in_a_heading_is_read_however_it_is_spelt() {
    for zone in ["GMT +2", "UTC+0200", "CEST"] {
        let table = format!("Time ({zone}),wind\n2024-07-13 02:00,1\n");
        assert_eq!(timing(table, "--series-step 1h"), "2024-07-13 00:00 1h | 1", "{zone}");
    }
    assert_eq!(timing("Time (GMT/BST),wind\n2024-07-13 01:00,1\n", "--series-step 1h"), "2024-07-13 00:00 1h | 1");
}

#[test]
fn the_wind_toolkits_air_density_is_not_power() {
    let toolkit = "Year,Month,Day,Hour,Minute,density at hub height (kg/m^3),power (MW)\n2012,1,1,0,0,1.1,5\n";
    let dataset = read(toolkit, "--series-step 5m");
    assert_eq!((dataset.series.len(), dataset.series[0].value_mw(0)), (1, Some(5.0)));
}

#[test]
fn a_second_forecast_of_one_horizon_is_left_out_and_named() {
    let table = "Datetime;Total Load;Day Ahead 11AM forecast;Day-ahead 6PM forecast\n2024-01-01T00:00:00+01:00;1;2;3\n";
    let dataset = read(table, "--series-step 15m");
    assert_eq!(dataset.series.iter().map(|one| &*one.site).collect::<Vec<_>>(), ["load", "load"]);
    assert_noted(&dataset, "\"Day-ahead 6PM forecast\" (its horizon comes twice)");
}

#[test]
fn minutes_beside_an_hour_ending_are_refused_as_ambiguous() {
    let table = "Date,Hour Ending,Minute,wind\n2024-07-13,1,5,1\n2024-07-13,1,10,2\n";
    assert_refused(try_read(table, ""), &["hour-ending", "one column"]);
}
