import { flagRows, product, statTiles, text } from './public/views.mjs';

export function page({ user, users, state, data, stats, file, flagServer }) {
  const choices = users.map(
    ({ userId, properties }) => `
      <button formaction="/sign-in/${userId}" aria-pressed="${userId === user.userId}">
        ${userId} <small>${properties.plan}</small>
      </button>`,
  );
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Halyard demo</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/style.css">
<script type="module" src="/main.mjs"></script>
${data}
<header>
  <svg viewBox="0 0 24 24" aria-hidden="true"><path d="M4 2h2v20H4zM8 3l13 5.5L8 14z"/></svg>
  <h1>Halyard <span>demo</span></h1>
  <form method="post">Signed in as ${choices.join('')}</form>
</header>
<p id="problem" class="card" role="alert" hidden></p>
<main data-user="${user.userId}">
  <div id="product">${product(state)}</div>
  <aside>
    <section class="card">
      <h2>Flags of ${user.userId} <span id="connection">connecting</span></h2>
      <table><tbody id="flags">${flagRows(state)}</tbody></table>
    </section>
    <section class="card">
      <h2>The server's manager</h2>
      <dl id="stats">${statTiles(stats)}</dl>
    </section>
  </aside>
</main>
<footer>
  Edit <code>${text(file)}</code>, or override a flag on the
  <a href="${flagServer}" target="_blank">development server</a>. This page follows with no reload.
</footer>`;
}
