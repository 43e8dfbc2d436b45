// Hands the test what it needs inside the page.
import * as client from 'halyard-flags/client';
import * as flagsVue from 'halyard-flags/vue';
import { createElement } from 'react';
import { createRoot, hydrateRoot } from 'react-dom/client';
import * as vue from 'vue';
import * as router from 'vue-router';
import { App } from './react-app.mjs';

const container = document.getElementById('root');
const exposures = [];
let root;

function render(props) {
  const app = createElement(App, {
    snapshot: client.readSnapshot(),
    ...props,
    onExposure: ({ value }) => exposures.push(value),
  });
  if (root || !container.firstChild) {
    root ??= createRoot(container);
    root.render(app);
  } else {
    root = hydrateRoot(container, app);
  }
}

Object.assign(window, {
  client,
  flagsVue,
  vue,
  router,
  exposures,
  render,
  unmount: () => root.unmount(),
});
