import { AsyncResource } from 'node:async_hooks'
import type { Observable } from 'rxjs'
import type { EntityName } from '../orm/metadata/entity-schema.js'
import { checkCount, checkOptions } from '../orm/options.js'
import type { Orm } from '../orm/orm.js'
import type { FilterQuery } from '../orm/query/filter-query.js'
import type { Loaded } from '../orm/query/loaded.js'
import { FIND_OPTIONS, type FindOptions } from '../orm/query/read-options.js'
import { outsideSessions } from '../orm/session/ambient.js'
import { copyValue } from '../orm/types/copy.js'
import { detach } from '../state/detach.js'
import { checkOrm } from '../state/lifecycle.js'
import { LiveQuery, readOnce } from './live-query.js'
import { Harmless } from './observable.js'

/** What a live query reads. */
export interface WatchOptions<
  T,
  Hint extends string = never,
  Fields extends string = '*',
  Excluded extends string = never,
> extends Omit<
  FindOptions<T, Hint, Fields, Excluded>,
  'cache' | 'refresh' | 'lockMode' | 'flushMode' | 'connectionType'
> {
  /** For how many milliseconds after a commit to wait for more, before reading again. The default is 10. */
  coalesce?: number
}

const WATCH_OPTIONS = [
  ...FIND_OPTIONS.filter(name => !['cache', 'refresh', 'lockMode', 'flushMode', 'connectionType'].includes(name)),
  'coalesce',
]

/** A live query. It emits its result, and again whenever a commit has changed that. It completes on `orm.close`. */
export function watch<
  T extends object,
  Hint extends string = never,
  Fields extends string = '*',
  Excluded extends string = never,
>(
  orm: Orm,
  entityName: EntityName<T>,
  where: FilterQuery<NoInfer<T>> = {},
  options: WatchOptions<NoInfer<T>, Hint, Fields, Excluded> = {},
): Observable<Loaded<T, Hint, Fields, Excluded>[]> {
  checkOrm('watch', orm)
  checkOptions('watch', options, WATCH_OPTIONS)
  const { coalesce = 10, ...findOptions } = copyValue(options)
  checkCount('watch', 'coalesce', coalesce)
  const { database } = orm
  const meta = database.metadata.get(entityName)
  const condition = copyValue(where)

  // Filters keep the parameters that they have now, and a condition that reads state finds that of the opener.
  const { settings } = orm.em.fork().ownSession.unitOfWork
  const fixed = {
    ...settings,
    filterParams: new Map([...settings.filterParams].map(([name, params]) => [name, copyValue(params)])),
  }
  const read = outsideSessions(() => AsyncResource.bind(() => readOnce(database, fixed, meta, condition, findOptions)))

  return new Harmless<object[]>(subscriber => {
    const query = new LiveQuery(read, coalesce, {
      next: detach(entities => subscriber.next(entities)),
      error: detach(error => subscriber.error(error)),
    })
    // It listens before it reads, so that no commit falls between the two.
    subscriber.add(
      database.feed.subscribe({ onCommit: commit => query.notice(commit), onClose: () => subscriber.complete() }),
    )
    if (!subscriber.closed) query.start()
    return () => query.stop()
  }) as Observable<never>
}
