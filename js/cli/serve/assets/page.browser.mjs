const REASONS = {
  STATIC: 'The same for everyone',
  TARGETING_MATCH: 'A rule matches',
  SPLIT: 'In a rollout or split',
  DEFAULT: 'The default value',
  DISABLED: 'Switched off in the file',
  OVERRIDE: 'Overridden here',
  ERROR: 'Cannot be evaluated',
};

const $ = (selector, parent = document) => parent.querySelector(selector);
/** Rows are kept by key, so that a refresh takes neither the focus nor what was typed. */
const rows = new Map();
let turn = 0;

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function showProblems(lines) {
  write($('#problems'), lines.join('\n'));
  $('#problems').hidden = lines.length === 0;
}

function parse(text, otherwise) {
  try {
    return JSON.parse(text);
  } catch {
    return otherwise;
  }
}

async function call(method, path, body) {
  const response = await fetch(path, { method, body: JSON.stringify(body) });
  return response.status === 204 ? {} : response.json();
}

function createRow(key) {
  const row = $('#row').content.firstElementChild.cloneNode(true);
  const form = $('form', row);
  const path = `/overrides/${encodeURIComponent(key)}`;
  $('th', row).textContent = key;
  form.value.setAttribute('aria-label', `New value of ${key}`);
  form.variant.setAttribute('aria-label', `Variant of ${key}`);
  form.variant.onchange = () => {
    const variant = row.flag.variants[form.variant.selectedIndex - 1];
    call(variant === undefined ? 'DELETE' : 'PUT', path, { variant }).then(refresh, refresh);
  };
  form.undo.onclick = () => call('DELETE', path).then(refresh, refresh);
  form.onsubmit = (event) => {
    event.preventDefault();
    const [now, typed] = [row.flag.value, form.value.value];
    // A flag that is text stays text, even if what was typed looks like a number.
    const given =
      typeof now === 'string' && !/^(".*"|false|null)$/.test(typed) ? typed : parse(typed, typed);
    call('PUT', path, { value: form.value.disabled ? !row.flag.enabled : given }).then(
      refresh,
      refresh,
    );
    form.reset();
  };
  return row;
}

/** It is touched only at a change, since that would close an open list. */
function showVariants(select, { variants, variant, reason }) {
  const chosen = reason === 'OVERRIDE' ? variants.indexOf(variant) + 1 : 0;
  const shown = JSON.stringify([variants, chosen]);
  if (select.shown === shown) return;
  select.replaceChildren(...['Choose a variant', ...variants].map((name) => new Option(name)));
  Object.assign(select, { shown, selectedIndex: chosen, hidden: variants.length === 0 });
}

function search() {
  const wanted = $('#search').value.trim().toLowerCase();
  const shown = [...$('#flags').rows];
  for (const row of shown) {
    const { key, value, variants } = row.flag;
    row.hidden = !`${key} ${JSON.stringify(value)} ${variants}`.toLowerCase().includes(wanted);
  }
  $('#none').hidden = !wanted || shown.some((row) => !row.hidden);
}

function showRow(flag) {
  if (!rows.has(flag.key)) rows.set(flag.key, createRow(flag.key));
  const row = Object.assign(rows.get(flag.key), { flag });
  const form = $('form', row);
  const isSwitch = typeof flag.value === 'boolean';
  const state = flag.error ? 'error' : flag.enabled ? 'on' : 'off';
  const extra = [
    flag.variant && `variant ${flag.variant}`,
    flag.payload && `payload ${JSON.stringify(flag.payload)}`,
  ];
  row.dataset.state = state;
  row.dataset.reason = flag.reason;
  write($('.state', row), state);
  write($('.value', row), JSON.stringify(flag.value));
  write($('.extra', row), extra.filter(Boolean).join('\n'));
  write($('.reason', row), REASONS[flag.reason] ?? flag.reason);
  write($('.why', row), [flag.reason, ...flag.why].join(' · '));
  write($('.rule', row), JSON.stringify(flag.matched, null, 1)?.replace(/\n */g, ' ') ?? '');
  showVariants(form.variant, flag);
  write(form.force, isSwitch ? `Turn ${flag.enabled ? 'off' : 'on'}` : 'Set');
  form.value.disabled = isSwitch;
  form.undo.hidden = flag.reason !== 'OVERRIDE';
  return row;
}

function show({ file, environment = '', problems, flags }) {
  const shown = flags.map(showRow);
  const body = $('#flags');
  if (shown.length !== body.rows.length || shown.some((row, at) => body.rows[at] !== row)) {
    // A row that is moved loses the focus.
    const focused = document.activeElement;
    body.replaceChildren(...shown);
    focused?.focus({ preventScroll: true });
  }
  search();
  $('#user').environment.placeholder = environment;
  write($('#status'), `${file} · ${flags.length} flag${flags.length === 1 ? '' : 's'}`);
  showProblems(problems);
}

async function refresh() {
  const mine = ++turn;
  const { environment, properties: text, ...fields } = Object.fromEntries(new FormData($('#user')));
  const properties = parse(text.trim() || '{}');
  if (properties === undefined) {
    return showProblems(['Properties must be a JSON object, such as {"plan": "pro"}']);
  }
  const user = { ...fields, properties };
  const answer = await call('POST', '/explain', { user, environment }).catch(() => undefined);
  if (mine !== turn) return;
  $('#status').classList.toggle('down', !answer);
  if (!answer) write($('#status'), 'The server does not answer');
  else if (answer.error) showProblems([answer.error]);
  else show(answer);
}

$('#address').textContent = location.origin;
$('#user').oninput = refresh;
$('#search').oninput = search;
for (;;) {
  if (!document.hidden) await refresh();
  await new Promise((resolve) => setTimeout(resolve, 500));
}
