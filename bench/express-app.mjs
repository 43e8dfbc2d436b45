// Apps that give the same reply, with and without reading flags, each on a port of its own.
import { once } from 'node:events';
import express from 'express';
import * as sdk from 'halyard-flags';
import { flagsMiddleware } from 'halyard-flags/express';
import { managerOf } from './measure.mjs';
import { FLAGS, isOnFor, typical } from './users.mjs';

const [a, b, c] = FLAGS;
const sessions = new Map(typical.people(1000).map((person) => [person.id, person]));
const user = ({ headers }) => typical.userOf(sessions.get(headers['x-user']));

// The rules of the other workloads, but for the rollout: every app must give the same reply.
const even = [...'02468'].map((digit) => ({ userId: { endsWith: digit } }));
const rules = [
  { match: { email: { endsWith: '@example.net' } }, value: true },
  { match: { plan: { in: ['enterprise'] } }, value: true },
  { match: { $any: even }, value: true },
];
const flags = Object.fromEntries(FLAGS.map((key) => [key, { defaultValue: false, rules }]));

async function withoutFlags(request, response) {
  const on = isOnFor(request.headers['x-user']);
  response.json([on, on, on]);
}

async function withAwaits(request, response) {
  const on = isOnFor(request.headers['x-user']);
  response.json([await on, await on, await on]);
}

async function withFlags({ flags }, response) {
  response.json([await flags.isEnabled(a), await flags.isEnabled(b), await flags.isEnabled(c)]);
}

function emptyMiddleware(request, _, next) {
  request.flags = {};
  next();
}

const appOf = (middleware, handler) => express().use(middleware).get('/', handler);
const apps = {
  empty: appOf(emptyMiddleware, withoutFlags),
  awaits: appOf(emptyMiddleware, withAwaits),
  local: appOf(flagsMiddleware(sdk.createServerFlagsManager({ flags }), { user }), withFlags),
  cached: appOf(flagsMiddleware(managerOf(sdk), { user }), withFlags),
};

const ports = {};
for (const [name, app] of Object.entries(apps)) {
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  ports[name] = server.address().port;
}
process.send(ports);
process.on('disconnect', () => process.exit());
