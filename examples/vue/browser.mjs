import { readSnapshot } from 'halyard-flags/client';
import { createWebHistory } from 'vue-router';
import { createApp } from './app.mjs';

const root = document.getElementById('app');
const { app, router } = createApp({
  history: createWebHistory(),
  snapshot: readSnapshot(),
  user: root.dataset.user,
});
await router.isReady();
app.mount(root);
