package store

import (
	"cmp"
	"context"
	"database/sql"
	"iter"
)

// scanner is the current row of a query.
type scanner interface {
	Scan(into ...any) error
}

// querier is a pool or a transaction.
type querier interface {
	QueryContext(ctx context.Context, statement string, args ...any) (*sql.Rows, error)
}

// query yields what scan makes of each row, and ends after an error. It watches ctx itself, because the
// driver would start a goroutine for every row to do so.
func query[T any](ctx context.Context, db *DB, from querier, scan func(scanner) (T, error), statement string, args ...any) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var none T
		rows, err := from.QueryContext(context.WithoutCancel(ctx), statement, args...)
		if err != nil {
			yield(none, db.explain(err))
			return
		}
		defer func() { _ = rows.Close() }() // rows.Err reports what matters
		for rows.Next() {
			item, err := scan(rows)
			if err == nil {
				err = ctx.Err()
			}
			if !yield(item, db.explain(err)) || err != nil {
				return
			}
		}
		if err := cmp.Or(db.checkSnapshot(), rows.Err()); err != nil {
			yield(none, db.explain(err))
		}
	}
}

func collect[T any](items iter.Seq2[T, error]) ([]T, error) {
	var all []T
	for item, err := range items {
		if err != nil {
			return nil, err
		}
		all = append(all, item)
	}
	return all, nil
}

// exec runs SQL that changes the database, in a transaction of its own.
func (db *DB) exec(ctx context.Context, statement string, args ...any) error {
	return db.write(ctx, func(ctx context.Context, tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, statement, args...)
		return err
	})
}
