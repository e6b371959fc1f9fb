//! Workbooks out, in the least of ECMA-376 that Excel, LibreOffice and pandas open.
//!
//! A row is a piece of XML that refers to no other, so workers write rows side by side, at about 30
//! bytes a cell. A library that builds the sheet in memory takes several times that, and the image
//! has no disk to spill to. Text is only ever written as a string, so none can run as a formula.

use std::io::{Cursor, Write};

use jiff::civil::{DateTime, date};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::limits::MIB;
use crate::refusal::Refusal;

/// Excel's limit on the letters in a cell.
const LONGEST_TEXT: usize = 32_767;
const SCHEMAS: &str = "http://schemas.openxmlformats.org";

/// The places of the cell formats in [`STYLES`].
#[derive(Clone, Copy)]
pub enum Look {
    Plain,
    Bold,
    Percentage,
    Date,
    DateAndTime,
}

const STYLES: &str = r#"<numFmts count="2"><numFmt numFmtId="164" formatCode="yyyy\-mm\-dd"/><numFmt numFmtId="165" formatCode="yyyy\-mm\-dd\ hh:mm"/></numFmts>
<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font><font><b/><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="5"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1"/>
<xf numFmtId="10" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="164" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="165" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/></cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>"#;

/// The header stays in view, and the columns are wide enough for a date and a time.
const SHEET_VIEW: &str = r#"<sheetViews><sheetView workbookViewId="0"><pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>
<sheetFormatPr defaultColWidth="17" defaultRowHeight="15"/>"#;

pub const ROW: [&[u8]; 2] = [b"<row>", b"</row>\n"];

fn open_cell(out: &mut Vec<u8>, look: Look) {
    out.extend_from_slice(b"<c");
    if !matches!(look, Look::Plain) {
        out.extend_from_slice(&[b' ', b's', b'=', b'"', b'0' + look as u8, b'"']);
    }
}

pub fn number(out: &mut Vec<u8>, number: f64, look: Look) {
    if !number.is_finite() {
        return text(out, "", look);
    }
    open_cell(out, look);
    out.extend_from_slice(b"><v>");
    // Writing to memory cannot fail.
    let _ = serde_json::to_writer(&mut *out, &number);
    out.extend_from_slice(b"</v></c>");
}

/// Excel counts days from the end of 1899, and takes 1900 for a leap year.
pub fn date_time(out: &mut Vec<u8>, time: DateTime) {
    let days = time.duration_since(date(1899, 12, 30).into()).as_secs_f64() / 86_400.0;
    number(out, days, if days.fract() == 0.0 { Look::Date } else { Look::DateAndTime });
}

pub fn boolean(out: &mut Vec<u8>, truth: bool) {
    out.extend_from_slice(if truth {
        br#"<c t="b"><v>1</v></c>"#
    } else {
        br#"<c t="b"><v>0</v></c>"#
    });
}

pub fn text(out: &mut Vec<u8>, text: &str, look: Look) {
    if text.is_empty() {
        return out.extend_from_slice(b"<c/>");
    }
    open_cell(out, look);
    let is_padded = text.starts_with(char::is_whitespace) || text.ends_with(char::is_whitespace);
    out.extend_from_slice(br#" t="inlineStr"><is>"#);
    out.extend_from_slice(if is_padded { br#"<t xml:space="preserve">"# } else { b"<t>" });
    let text = &text[..text.floor_char_boundary(LONGEST_TEXT)];
    for (at, letter) in text.char_indices() {
        match letter {
            '<' => out.extend_from_slice(b"&lt;"),
            '>' => out.extend_from_slice(b"&gt;"),
            '&' => out.extend_from_slice(b"&amp;"),
            // XML has no control characters. Excel writes them as `_x0001_`, so that is escaped too.
            '_' if !matches!(text.as_bytes()[at..], [_, b'x', _, _, _, _, b'_', ..]) => {
                out.push(b'_')
            }
            '_' | '\0'..='\x08' | '\x0b'..='\x1f' | '\u{fffe}' | '\u{ffff}' => {
                drop(write!(out, "_x{:04X}_", letter as u32))
            }
            _ => out.extend_from_slice(letter.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    out.extend_from_slice(b"</t></is></c>");
}

/// Zips sheets, each a name of plain letters and the pieces of its rows.
pub fn workbook(sheets: &[(&str, [&[u8]; 2])]) -> Result<Vec<u8>, Refusal> {
    let (main, relationships) = (
        format!("{SCHEMAS}/spreadsheetml/2006/main"),
        format!("{SCHEMAS}/officeDocument/2006/relationships"),
    );
    let each = |part: &dyn Fn(usize, &str) -> String| {
        (1..).zip(sheets).map(|(number, (name, _))| part(number, name)).collect::<String>()
    };
    let content_type = |part: &str, kind: &str| {
        format!(
            r#"<Override PartName="/xl/{part}.xml" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.{kind}+xml"/>"#
        )
    };
    let link = |id: usize, kind: &str, target: &str| {
        format!(
            r#"<Relationship Id="rId{id}" Type="{relationships}/{kind}" Target="{target}.xml"/>"#
        )
    };
    let links = |links: String| {
        format!(
            r#"<Relationships xmlns="{SCHEMAS}/package/2006/relationships">{links}</Relationships>"#
        )
    };
    let types = content_type("workbook", "sheet.main")
        + &content_type("styles", "styles")
        + &each(&|number, _| content_type(&format!("worksheets/sheet{number}"), "worksheet"));
    let tabs = each(&|number, name| {
        format!(r#"<sheet name="{name}" sheetId="{number}" r:id="rId{number}"/>"#)
    });
    let sheet_links =
        each(&|number, _| link(number, "worksheet", &format!("worksheets/sheet{number}")));
    let parts = [
        (
            "[Content_Types].xml",
            format!(
                r#"<Types xmlns="{SCHEMAS}/package/2006/content-types"><Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/><Default Extension="xml" ContentType="application/xml"/>{types}</Types>"#
            ),
        ),
        ("_rels/.rels", links(link(1, "officeDocument", "xl/workbook"))),
        (
            "xl/workbook.xml",
            format!(
                r#"<workbook xmlns="{main}" xmlns:r="{relationships}"><bookViews><workbookView/></bookViews><sheets>{tabs}</sheets></workbook>"#
            ),
        ),
        (
            "xl/_rels/workbook.xml.rels",
            links(sheet_links + &link(sheets.len() + 1, "styles", "styles")),
        ),
        ("xl/styles.xml", format!(r#"<styleSheet xmlns="{main}">{STYLES}</styleSheet>"#)),
    ];

    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, pieces: &[&[u8]]| {
        let options = SimpleFileOptions::default().compression_level(Some(2));
        zip.start_file(name, options).map_err(|_| Refusal::internal())?;
        let declaration: &[u8] = b"<?xml version=\"1.0\" encoding=\"UTF-8\" standalone=\"yes\"?>\n";
        for chunk in [declaration].iter().chain(pieces).flat_map(|piece| piece.chunks(MIB)) {
            // Rows deflate to about a fifth, and the archive doubles as it grows. An answer is
            // finished past the deadline too, so this is not cancelled.
            zip.write_all(chunk).map_err(|_| Refusal::internal())?;
        }
        Ok::<(), Refusal>(())
    };
    parts.iter().try_for_each(|(name, xml)| add(name, &[xml.as_bytes()]))?;
    let opening = format!(r#"<worksheet xmlns="{main}">{SHEET_VIEW}<sheetData>"#);
    for (number, (_, [header, rows])) in (1..).zip(sheets) {
        add(
            &format!("xl/worksheets/sheet{number}.xml"),
            &[opening.as_bytes(), header, rows, b"</sheetData></worksheet>"],
        )?;
    }
    Ok(zip.finish().map_err(|_| Refusal::internal())?.into_inner())
}
