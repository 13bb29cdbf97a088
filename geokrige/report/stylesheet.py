"""The look of a page, on a screen and on paper."""

STYLESHEET = """
:root { --ink: #1d2733; --grey: #5b6773; --line: #dfe4e9; --wash: #f5f7f9; --accent: #20639b; }
* { box-sizing: border-box; print-color-adjust: exact; -webkit-print-color-adjust: exact; }
body { margin: 0; background: #e9edf1; color: var(--ink); overflow-wrap: anywhere;
  font: 15px/1.55 system-ui, -apple-system, "Segoe UI", Roboto, Arial, sans-serif; }
main { max-width: 1040px; margin: 28px auto; padding: 44px 52px; background: #fff;
  border-top: 5px solid var(--accent); box-shadow: 0 1px 6px #1d273322; }
h1 { margin: 0; font-size: 30px; line-height: 1.2; letter-spacing: -.01em; }
h2 { margin: 42px 0 12px; padding-bottom: 6px; font-size: 20px; border-bottom: 1px solid var(--line); }
p { margin: 8px 0; }
header p { margin: 6px 0 0; color: var(--grey); }
nav { display: flex; flex-wrap: wrap; gap: 2px 20px; margin: 14px 0 22px; font-size: 14px; }
nav a { color: var(--accent); text-decoration: none; }
nav a:hover { text-decoration: underline; }
.verdict { margin: 18px 0; padding: 16px 22px; border-left: 4px solid var(--accent); background: #f0f5fa; }
.verdict.good { border-color: #00876c; background: #eff8f4; }
.verdict.caution { border-color: #c98500; background: #fdf7e9; }
.verdict.poor { border-color: #c2301c; background: #fcf1ef; }
.verdict strong { display: block; font-size: 19px; line-height: 1.35; }
.tiles { display: grid; grid-template-columns: repeat(auto-fit, minmax(140px, 1fr)); gap: 12px;
  margin: 18px 0; }
.tiles div { padding: 12px 16px; border: 1px solid var(--line); border-radius: 6px; }
.tiles b { display: block; font-size: 25px; line-height: 1.3; }
.tiles span, .tiles small { display: block; color: var(--grey); font-size: 13px; }
.notices { margin: 12px 0; padding: 0; list-style: none; }
.notices li { margin: 6px 0; padding: 8px 14px; border-left: 4px solid #c98500; background: #fdf7e9; }
.information li { border-color: #9aa5b1; background: #f4f6f8; }
.statistics { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 10px 22px;
  margin: 18px 0; }
.statistics dt { color: var(--grey); font-size: 13px; }
.statistics dd { margin: 0; font-size: 17px; font-weight: 600; }
.figures { display: flex; flex-wrap: wrap; justify-content: center; gap: 26px 4%; margin: 20px 0; }
figure { width: 48%; margin: 0; }
figure.wide { width: 100%; }
h3 { margin: 0 0 6px; font-size: 15px; }
figure img { display: block; max-width: 100%; margin: auto; }
figcaption, .note { margin-top: 6px; color: var(--grey); font-size: 13px; line-height: 1.45; }
.table { margin: 24px 0; }
/* A shadow shows at an edge only while there is more of the table beyond it. */
.scroll { overflow-x: auto; background: linear-gradient(#fff, #fff) right / 14px 100% no-repeat local,
  linear-gradient(to left, #1d273340, #fff0) right / 12px 100% no-repeat scroll; }
table { width: 100%; border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { padding: 6px 10px; border-bottom: 1px solid var(--line); text-align: left; vertical-align: top; }
th { color: var(--grey); font-size: 13px; font-weight: 600; overflow-wrap: normal; }
td { white-space: pre-line; }
thead th { border-bottom-color: #aab2bb; vertical-align: bottom; }
tbody th { width: 26%; font-size: 14px; font-weight: 400; }
.number { text-align: right; }
td.number { white-space: pre; }
tr.marked { background: #f0f5fa; font-weight: 600; }
pre { margin: 12px 0; padding: 14px 16px; border: 1px solid var(--line); border-radius: 6px;
  background: var(--wash); white-space: pre-wrap; user-select: all;
  font: 13px/1.5 ui-monospace, Menlo, Consolas, monospace; }
footer { margin-top: 36px; color: var(--grey); font-size: 13px; }
@media screen and (max-width: 720px) {
  main { margin: 0; padding: 24px 16px; }
  h1 { font-size: 24px; }
  figure { width: 100%; }
  .verdict { padding: 12px 14px; }
  .statistics { display: grid; grid-template-columns: repeat(auto-fill, minmax(92px, 1fr)); gap: 10px; }
  table, th, tbody th { font-size: 12px; }
  th, td { padding: 5px 4px; }
  thead + tbody td { overflow-wrap: normal; }
}
@page { margin: 15mm; }
@media print {
  body { background: none; font-size: 13px; }
  main { max-width: none; margin: 0; padding: 0; border: 0; box-shadow: none; }
  nav { display: none; }
  h2 { margin-top: 26px; break-after: avoid; }
  table, tbody th, th, figcaption, .note { font-size: 11px; }
  .scroll { overflow: visible; background: none; }
  .figures { display: block; font-size: 0; orphans: 1; widows: 1; }
  .statistics { column-gap: 10px; }
  .statistics dt { font-size: 11px; }
  figure { display: inline-block; margin: 8px 1%; vertical-align: top; }
  figure.wide { width: 98%; }
  figure, tr, pre, li, .table, .verdict, .tiles { break-inside: avoid; }
}
"""
