export const STYLE = `
:host { all: initial; }
* { box-sizing: border-box; }
[hidden] { display: none; }
details {
  --card: #161e2e; --line: #39465f; --soft: #a3aec2; --accent: #85a6ff; --warn: #f2b85c;
  position: fixed; right: 16px; bottom: 16px; z-index: 2147483647;
  color: #e6ebf4; color-scheme: dark; font: 13px/1.4 system-ui, sans-serif;
}
summary, section {
  border: 1px solid var(--line); background: var(--card); box-shadow: 0 6px 24px #0005;
}
summary { padding: 7px 14px; border-radius: 99px; font-weight: 600; list-style: none; cursor: pointer; }
section {
  position: absolute; right: 0; bottom: 44px;
  width: min(400px, 100vw - 32px); border-radius: 12px;
}
header, li, label { display: flex; align-items: center; gap: 10px; }
header { padding: 12px; border-bottom: 1px solid var(--line); }
ul { max-height: min(420px, 100vh - 200px); margin: 0; padding: 6px 0; overflow-y: auto; }
li { min-height: 36px; padding: 3px 12px; }
label, label span, header input { flex: 1; min-width: 0; }
label span { font-family: ui-monospace, Menlo, Consolas, monospace; overflow-wrap: anywhere; }
input, button {
  padding: 4px 8px; border: 1px solid var(--line); border-radius: 6px;
  background: none; color: inherit; font: inherit;
}
label input { width: 140px; text-overflow: ellipsis; }
input[type=checkbox] { width: 18px; height: 18px; margin: 0; accent-color: var(--accent); }
input:invalid { border-color: #ff8f98; }
button { color: var(--accent); font-weight: 600; cursor: pointer; }
button:disabled { color: var(--soft); cursor: default; }
li button:disabled { visibility: hidden; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 1px; }
.overridden { color: var(--warn); }
p { margin: 0; padding: 9px 12px; border-top: 1px solid var(--line); color: var(--soft); font-size: 11.5px; }
`;
