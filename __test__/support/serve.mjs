// `halyard serve` and the examples that serve pages, each with a flag file of its own.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './files.mjs';
import { startNode } from './package.mjs';
import { flagFile, save } from './rules.mjs';

async function start(t, rules, launch) {
  const file = flagFile(t, rules);
  const server = launch(file);
  const [, url] = await server.printed(/(?:Open +|at )(http:\S+)\s/);
  /** Writes the first rules again, with `changes`. */
  const edit = (changes) => save(file, { ...rules, ...changes });
  return Object.assign(server, { file, url, edit });
}

export function startServe(t, rules, ...args) {
  const command = (file) => ['dist/cli.js', 'serve', file, '--port', '0', ...args];
  return start(t, rules, (file) => startNode(t, root, command(file)));
}

export function startExample(t, name) {
  const rules = JSON.parse(readFileSync(join(root, 'examples', name, 'flags.json'), 'utf8'));
  const args = [`examples/${name}/server.mjs`];
  return start(t, rules, (FLAGS_FILE) => startNode(t, root, args, { FLAGS_FILE, PORT: '0' }));
}

/** Reads server-sent events in the background: `{ events, ended, close() }`. */
export async function openEvents(t, url, headers) {
  const control = new AbortController();
  const options = { headers: { accept: 'text/event-stream', ...headers }, signal: control.signal };
  const response = await fetch(url, options);
  const stream = { response, events: [], ended: undefined, close: () => control.abort() };
  t.after(stream.close);
  (async () => {
    let text = '';
    for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
      text += chunk;
      stream.events = [...text.matchAll(/^data: (.*)\n\n/gm)].map(
        ([, json]) => JSON.parse(json).flags,
      );
    }
    stream.ended = 'cleanly';
  })().catch(() => {
    stream.ended = 'abruptly';
  });
  return stream;
}
