export { dryRun, type PlannedWrite } from './dry-run.js'
export { rolledBack } from './rolled-back.js'
