import type { AssignOptions } from '../orm/entity/assign.js'
import type { EntityData, EntityDTO, EntityKey } from '../orm/entity/data.js'
import type { Ref } from '../orm/entity/reference.js'
import type { SerializeOptions } from '../orm/entity/serialize.js'
import { wrap } from '../orm/entity/wrap.js'
import type { AutoPath, Loaded } from '../orm/query/loaded.js'
import type { LoadOptions } from '../orm/query/read-options.js'

/** A base class that has the methods of `wrap(entity)`. */
export abstract class BaseEntity {
  isInitialized(): boolean {
    return wrap(this).isInitialized()
  }

  assign<T extends object>(this: T, data: NoInfer<EntityData<T> | Partial<T>>, options?: AssignOptions): T {
    return wrap(this).assign(data, options)
  }

  init<T extends object, Hint extends string = never>(
    this: T,
    options?: LoadOptions<T, Hint>,
  ): Promise<Loaded<T, Hint> | null> {
    return wrap(this).init(options)
  }

  populate<T extends object, Hint extends string>(
    this: T,
    paths: readonly AutoPath<T, Hint>[],
  ): Promise<Loaded<T, Hint>> {
    return wrap(this).populate(paths)
  }

  toReference<T extends object>(this: T): Ref<T> {
    return wrap(this).toReference()
  }

  toObject<T extends object, Ignored extends EntityKey<T> = never>(
    this: T,
    ignore?: readonly Ignored[],
  ): Omit<EntityDTO<T>, Ignored> {
    return wrap(this).toObject(ignore)
  }

  toPOJO<T extends object>(this: T): EntityDTO<T> {
    return wrap(this).toPOJO()
  }

  serialize<T extends object, Populate extends string = never, Exclude extends string = never>(
    this: T,
    options?: SerializeOptions<T, Populate, Exclude>,
  ): EntityDTO<T> {
    return wrap(this).serialize(options)
  }
}
