export { changes$, whenListening, type Change } from './changes.js'
export { inLifecycle, type InLifecycleOptions } from './in-lifecycle.js'
export { watch, type WatchOptions } from './watch.js'
