export { count, find, findAll, findAndCount, findOne, findOneOrFail } from './finders.js'
export { lifecycleTE, UnexpectedError, withEm } from './task.js'
