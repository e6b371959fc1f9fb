//! Workbooks in and out.

use std::io::{Cursor, Write};

use calamine::{Data, Reader, Xlsx};
use serde_json::Value;

use super::{CSV, batch, file, results};
use crate::harness::{Reply, Service, warnings};

const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
const QUERY: &str = "price?rate=0.04&valuation_time=2027-01-15";

fn prices(rows: &[Value]) -> Vec<f64> {
    rows.iter().map(|row| row["price"].as_f64().unwrap_or_else(|| panic!("{row}"))).collect()
}

#[test]
fn each_kind_of_workbook_gives_the_prices_of_its_csv() {
    let service = Service::start();
    let sheet = "type,strike,expiry,spot,vol\ncall,85,2027-03-19,84.2,0.3085\nput,80,2027-06-18,84.2,0.3303\ncall,92.5,2027-06-18,84.2,0.2951";
    let wanted = prices(&results(batch(&service, QUERY, CSV, sheet)));
    for name in ["book.xlsx", "book.xls", "book.ods", "three-sheets-1904.xlsx"] {
        // A workbook is known by its bytes, whatever type the client gives it.
        assert_eq!(prices(&results(batch(&service, QUERY, CSV, file(name)))), wanted, "{name}");
    }
}

#[test]
fn the_first_sheet_with_options_is_read_unless_the_query_names_another() {
    let service = Service::start();
    let request = |sheet: &str| {
        batch(&service, &format!("{QUERY}&sheet={sheet}"), XLSX, file("three-sheets-1904.xlsx"))
    };
    let first = results(request(""));
    assert_eq!(warnings(&first[0]), ["sheet_not_read"]);
    for sheet in ["hedges", "3"] {
        let rows = results(request(sheet));
        assert_eq!((prices(&rows), warnings(&rows[0])), (prices(&first[1..2]), vec![]));
    }
    let reply = Reply::to(request("Book2"));
    assert!(
        reply.faults() == ["invalid_value /sheet"] && reply.text.contains("Hedges"),
        "{reply:?}"
    );
}

#[test]
fn a_workbook_answer_has_numbers_dates_and_text_as_such() {
    let service = Service::start();
    let sheet = "id;account;note;type;strike;expiry;spot;vol\n7;0012;=1+1 <&>\u{1};call;85,5;2027-03-19;84,2;30%\n8;;;put;-1;1;1;1";
    let price = prices(&results(batch(&service, QUERY, CSV, sheet))[..1])[0];
    let reply = batch(&service, QUERY, CSV, sheet).header("accept", XLSX).send().unwrap();
    assert_eq!(reply.headers()["content-type"], XLSX);
    let bytes = reply.bytes().unwrap().to_vec();
    let cells = Xlsx::new(Cursor::new(&bytes)).unwrap().worksheet_range("results").unwrap();
    let rows: Vec<&[Data]> = cells.rows().collect();
    let text = |text: &str| Data::String(text.to_owned());
    assert_eq!(
        rows[1][..5],
        [text("7"), text("0012"), text("=1+1 <&>\u{1}"), text("call"), Data::Float(85.5)]
    );
    assert!(matches!(&rows[1][5], Data::DateTime(day) if day.as_f64() == 46465.0), "{:?}", rows[1]);
    assert_eq!(rows[1][6..9], [Data::Float(84.2), Data::Float(0.3), Data::Float(price)]);
    assert!(
        rows[2].last().unwrap().to_string().starts_with("line 3, column E (strike)"),
        "{:?}",
        rows[2]
    );

    let again = batch(&service, QUERY, XLSX, file("book.xlsx")).send().unwrap();
    assert_eq!(again.headers()["content-type"], XLSX);
}

fn zipped(parts: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        let options = zip::write::SimpleFileOptions::default().compression_level(Some(1));
        zip.start_file(*name, options).unwrap();
        zip.write_all(content).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// An OpenDocument sheet. A cell that starts with `^` is merged with the one below.
fn ods_sheet(style: &str, rows: &str) -> String {
    let cell = |text: &str| {
        let (span, text) = text.strip_prefix('^').map_or((1, text), |text| (2, text));
        format!(
            r#"<table:table-cell table:number-rows-spanned="{span}"><text:p>{text}</text:p></table:table-cell>"#
        )
    };
    let row = |row: &str| {
        format!(
            "<table:table-row>{}</table:table-row>",
            row.split(',').map(cell).collect::<String>()
        )
    };
    let rows: String = rows.lines().map(row).collect();
    format!(r#"<table:table table:name="{style}" table:style-name="{style}">{rows}</table:table>"#)
}

#[test]
fn a_hidden_sheet_of_an_ods_is_passed_over() {
    let service = Service::start();
    let query = format!("{QUERY}&spot=84&volatility=0.3&expiry=1");
    let style = r#"<style:style style:name="old"><style:table-properties table:display="false"/></style:style>"#;
    let (old, new) = ("type,strike\ncall,1", "type,strike\ncall,85");
    let content = style.to_owned() + &ods_sheet("old", old) + &ods_sheet("new", new);
    let body = zipped(&[("content.xml", content.as_bytes())]);
    assert_eq!(
        results(batch(&service, &query, XLSX, body)),
        results(batch(&service, &query, CSV, new))
    );
}

#[test]
fn a_merged_cell_holds_for_all_its_rows() {
    let service = Service::start();
    let query = format!("{QUERY}&spot=84&volatility=0.3&expiry=1&type=call");
    let filled = "type,strike,expiry\nput,80,2\nput,85,2\ncall,90,1\nput,95,1";
    let wanted = prices(&results(batch(&service, &query, CSV, filled)));

    // The last option's merged cells make a row of their own, which is no second option.
    let ods = ods_sheet("a", "type,strike,expiry\n^put,80,^2\n,85,\n,90,\n^put,^95,\n,,");
    let mut xlsx = rust_xlsxwriter::Workbook::new();
    let (sheet, plain) = (xlsx.add_worksheet(), Default::default());
    sheet.write_row(0, 0, ["type", "strike", "expiry"]).unwrap();
    sheet.write_column(1, 1, [80, 85, 90]).unwrap();
    for (row, column, text) in [(1, 0, "put"), (1, 2, "2"), (4, 0, "put"), (4, 1, "95")] {
        sheet.merge_range(row, column, row + 1, column, text, &plain).unwrap();
    }
    for body in [zipped(&[("content.xml", ods.as_bytes())]), xlsx.save_to_buffer().unwrap()] {
        assert_eq!(prices(&results(batch(&service, &query, XLSX, body))), wanted);
    }
}

#[test]
fn a_small_workbook_that_stands_for_a_huge_sheet_is_refused() {
    let service = Service::start();
    let repeated = |rows: u32, columns: u32| {
        let sheet = format!(
            r#"<table:table table:name="a"><table:table-row table:number-rows-repeated="{rows}"><table:table-cell
            table:number-columns-repeated="{columns}"><text:p>{}</text:p></table:table-cell></table:table-row></table:table>"#,
            "x".repeat(100)
        );
        zipped(&[("content.xml", sheet.as_bytes())])
    };
    for body in [
        zipped(&[("xl/worksheets/sheet1.xml", &vec![b' '; 65 << 20])]),
        zipped(&[("xl/workbook.xml", &br#"<sheet name="a" r:id="a"/>"#.repeat(1001))]),
        zipped(&[("content.xml", ods_sheet("a", "").repeat(1001).as_bytes())]),
        repeated(1_000_000, 1000),
        repeated(1, 16_384),
    ] {
        assert!(body.len() < 1 << 20);
        Reply::to(batch(&service, QUERY, XLSX, body)).problem(413, "too_large");
    }
    assert!(service.peak_memory().is_none_or(|bytes| bytes < 400 << 20));
}

#[test]
fn a_damaged_workbook_is_refused_as_one() {
    let service = Service::start();
    for name in ["book.xlsx", "book.xls", "book.ods"] {
        let mut body = file(name);
        body.truncate(body.len() / 3);
        let problem = Reply::to(batch(&service, QUERY, XLSX, body)).problem(400, "malformed");
        assert!(problem["detail"].as_str().unwrap().contains("workbook"), "{problem}");
    }
}

#[test]
fn a_formula_with_no_value_fails_its_row_and_takes_no_default() {
    let rows = results(batch(
        &Service::start(),
        &format!("{QUERY}&volatility=0.3"),
        XLSX,
        file("formulas.xlsx"),
    ));
    assert!(
        rows[0]["error"]["detail"].as_str().unwrap().contains("FORMULA WITH NO VALUE"),
        "{rows:?}"
    );
    assert!(rows[1]["price"].is_number(), "{rows:?}");
}

#[test]
fn a_workbook_of_too_many_rows_is_refused_before_any_is_priced() {
    let service = Service::start();
    let query = "type=put&spot=100&expiry=1&volatility=0.2&rate=0.04&quantity=1&method=binomial&steps=50000";
    let sheet = "strike,underlying\n".to_owned() + &"100,XYZ\n".repeat(50_001);
    for path in [
        format!("/portfolio?{query}"),
        format!("/batch/price?{}", query.replace("&quantity=1", "")),
    ] {
        let request = service.request("POST", &path).header("accept", XLSX).body(sheet.clone());
        let problem = Reply::to(request).problem(413, "too_large");
        assert!(problem["detail"].as_str().unwrap().contains("50,000 rows"), "{problem}");
    }
}

#[test]
fn the_dates_of_a_portfolio_s_workbook_are_typed() {
    let service = Service::start();
    let path = "/portfolio?rate=0.04&valuation_time=2027-01-15&spot=50&volatility=0.2";
    let request = service.request("POST", path).header("accept", XLSX);
    let reply =
        request.body(r#"[{"symbol": "XYZ270319P00100000", "quantity": 1}]"#).send().unwrap();
    let mut workbook = Xlsx::new(Cursor::new(reply.bytes().unwrap())).unwrap();
    let cells = workbook.worksheet_range("positions").unwrap();
    for (name, day) in [("expiry", 46465.0), ("action_by", 46402.0)] {
        let column = cells[0].iter().position(|cell| *cell == name).unwrap();
        let cell = &cells[1][column];
        assert!(
            matches!(cell, Data::DateTime(it) if it.as_f64().floor() == day),
            "{name}: {cell:?}"
        );
    }
}
