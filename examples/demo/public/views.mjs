// The server and the browser render with the same functions, from the same flags.
const WEEKS = [32, 41, 38, 52, 47, 61, 58, 72, 66, 81, 78, 94];

export const text = (value) => String(value).replace(/[&<>"]/g, (c) => `&#${c.charCodeAt(0)};`);

function chart(isNew) {
  if (isNew) {
    const bars = WEEKS.map((height) => `<i style="height: ${height}%"></i>`);
    return `<div class="chart" role="img" aria-label="Sample data by week">${bars.join('')}</div>`;
  }
  const cells = WEEKS.map((count, at) => `<li><small>Week ${at + 1}</small>${count}</li>`);
  return `<ol class="numbers">${cells.join('')}</ol>`;
}

export function product(flags) {
  const announcement = flags.getValue('announcement', '');
  const look = flags.getVariant('upgrade-button', 'plain', ['plain', 'bold']);
  const label = flags.getPayload('upgrade-button')?.label ?? 'See plans';
  return `
    <section class="card product ${flags.isOn('dark-mode') ? 'dark' : ''}">
      ${announcement && `<p class="announcement">${text(announcement)}</p>`}
      <h3>Weekly exports <small>sample data</small></h3>
      ${chart(flags.isOn('new-chart'))}
      <p class="upload">
        <span>Upload files of up to <b>${flags.getValue('max-upload-mb', 10)} MB</b></span>
        <span class="button ${look}">${text(label)}</span>
      </p>
    </section>`;
}

export function flagRows({ flags }) {
  const row = ([key, { enabled, value, reason }]) => `
    <tr>
      <th class="${enabled ? 'on' : 'off'}">${key}</th>
      <td>${text(JSON.stringify(value))}</td>
      <td>${text(reason)}</td>
    </tr>`;
  return Object.entries(flags).map(row).join('');
}

export function statTiles({ hits, staleHits, misses, requests }) {
  return Object.entries({ Hits: hits, 'Stale hits': staleHits, Misses: misses, Requests: requests })
    .map(([name, count]) => `<div><dt>${name}</dt><dd>${count.toLocaleString('en')}</dd></div>`)
    .join('');
}
