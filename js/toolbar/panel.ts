// The toolbar's elements. They are in a shadow root, and made with no HTML text and no inline
// style, which a page's Content Security Policy may forbid.
import type { Snapshot } from 'halyard-flags/client';
import type { Overrides } from './storage.js';
import { STYLE } from './style.js';

const LOCAL_ONLY = 'Overrides apply only in this browser, not on the server.';

export interface Panel {
  show(flags: Snapshot['flags'], overrides: Overrides): void;
  remove(): void;
}

interface Row {
  element: HTMLElement;
  show(value: unknown, isOverridden: boolean): void;
}

function make<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Record<string, string>,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** A flag that is text stays text; any other is JSON. `undefined` if it is not valid. */
function parse(typed: string, now: unknown): unknown {
  try {
    return typeof now === 'string' ? typed : JSON.parse(typed);
  } catch {
    return undefined;
  }
}

/** `set` is given `undefined` for a reset. */
function createRow(key: string, set: (value: unknown) => void): Row {
  const input = make('input', { spellcheck: 'false' });
  const reset = make('button', { 'aria-label': `Reset ${key}` }, 'Reset');
  const element = make('li', {}, make('label', {}, make('span', {}, key), input), reset);
  let shown: string | undefined;
  let now: unknown;
  input.onchange = () => {
    const value = input.type === 'checkbox' ? input.checked : parse(input.value, now);
    input.setCustomValidity(value === undefined ? 'Type a number, or other JSON' : '');
    if (input.reportValidity()) set(value);
  };
  input.oninput = () => input.setCustomValidity('');
  reset.onclick = () => {
    input.focus();
    set(undefined);
  };
  return {
    element,
    show(value, isOverridden) {
      element.classList.toggle('overridden', isOverridden);
      reset.disabled = !isOverridden;
      // What is being typed stays.
      if (shown === JSON.stringify(value)) return;
      [now, shown] = [value, JSON.stringify(value)];
      input.type = typeof value === 'boolean' ? 'checkbox' : 'text';
      input.setCustomValidity('');
      if (typeof value === 'boolean') input.checked = value;
      else input.value = typeof value === 'string' ? value : shown;
    },
  };
}

export function createPanel(change: (overrides: Overrides) => void): Panel {
  const rows = new Map<string, Row>();
  let current: Overrides = new Map();
  const search = make('input', { type: 'search', placeholder: 'Search', 'aria-label': 'Search' });
  const resetAll = make('button', {}, 'Reset all');
  const list = make('ul', {});
  const note = make('p', {});
  const section = make(
    'section',
    { 'aria-label': 'Feature flags' },
    make('header', {}, search, resetAll),
    list,
    note,
  );
  const summary = make('summary', {});
  const details = make('details', {}, summary, section);

  function filter(): void {
    const wanted = search.value.trim().toLowerCase();
    for (const [key, { element }] of rows) element.hidden = !key.toLowerCase().includes(wanted);
  }

  function set(key: string, value: unknown): void {
    const next = new Map(current);
    if (value === undefined) next.delete(key);
    else next.set(key, value);
    change(next);
  }

  search.oninput = filter;
  resetAll.onclick = () => {
    search.focus();
    change(new Map());
  };
  details.onkeydown = (event) => {
    // The page's own shortcuts would take these keys for its own.
    event.stopPropagation();
    if (event.key !== 'Escape') return;
    details.open = false;
    summary.focus();
  };

  const host = document.createElement('halyard-toolbar');
  const shadow = host.attachShadow({ mode: 'open' });
  const sheet = new CSSStyleSheet();
  // A DOM for tests may lack it.
  sheet.replaceSync?.(STYLE);
  shadow.adoptedStyleSheets = [sheet];
  shadow.append(details);
  (document.body ?? document.documentElement).append(host);

  return {
    remove: () => host.remove(),
    show(flags, overrides) {
      current = overrides;
      summary.textContent = overrides.size > 0 ? `Flags: ${overrides.size} overridden` : 'Flags';
      summary.classList.toggle('overridden', overrides.size > 0);
      resetAll.disabled = overrides.size === 0;
      for (const [key, { element }] of rows) {
        if (!Object.hasOwn(flags, key) && rows.delete(key)) element.remove();
      }
      // Rows are never moved, which would take the focus from them.
      for (const [key, { value, enabled }] of Object.entries(flags)) {
        const row = rows.get(key) ?? createRow(key, (given) => set(key, given));
        if (!rows.has(key)) list.append(row.element);
        rows.set(key, row);
        // A killed flag is off, though its value may be `true`.
        row.show(typeof value === 'boolean' ? enabled : value, overrides.has(key));
      }
      note.textContent =
        rows.size > 0 ? LOCAL_ONLY : 'The client has no flags. Has it been started?';
      filter();
    },
  };
}
