// Halyard needs nothing here. `standalone` is for deploying without node_modules.
export default { output: 'standalone' };
