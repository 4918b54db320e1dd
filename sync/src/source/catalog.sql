-- One row for each of `wanted(place, oid)` that exists. A `version` is the transaction that last wrote a row of the catalog.
SELECT
    place,
    format('%I.%I', space.nspname, class.relname) AS name,
    class.relname AS bare_name,
    class.relkind AS kind,
    quote_ident(current_user) AS role,
    has_table_privilege(class.oid, 'SELECT') AS is_readable,
    row_security_active(class.oid) AS hides_rows,
    (
        SELECT coalesce(json_agg(field ORDER BY field.number), '[]') FROM (
            SELECT
                attnum AS number, attname AS name, attgenerated <> '' AS is_generated,
                atttypid::int8 AS type_oid, atttypmod AS modifier,
                base.oid::int8 AS base_oid, base.modifier AS base_modifier, base.arrays,
                -- A conversion with USING, or a renamed label, alters rows and sends none of them.
                concat(attribute.xmin, (
                    SELECT md5(string_agg(concat(oid, ' ', enumlabel), ' ' ORDER BY oid))
                    FROM pg_enum WHERE enumtypid = base.oid
                )) AS version
            FROM pg_attribute attribute, LATERAL (
                -- Through domains and arrays, down to the type of the single values.
                WITH RECURSIVE layer(oid, modifier, arrays, depth) AS (
                    SELECT atttypid, atttypmod, 0, 0
                    UNION ALL
                    SELECT
                        CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END,
                        CASE typtype WHEN 'd' THEN typtypmod ELSE modifier END,
                        arrays + (typtype <> 'd')::int,
                        depth + 1
                    FROM layer JOIN pg_type USING (oid)
                    WHERE typtype = 'd' OR typoutput = 'pg_catalog.array_out'::regproc AND typdelim = ','
                )
                SELECT * FROM layer ORDER BY depth DESC LIMIT 1
            ) base
            WHERE attrelid = class.oid AND attnum > 0 AND NOT attisdropped
        ) field
    ) AS columns,
    (
        WITH RECURSIVE family(oid, version) AS (
            SELECT class.oid, ''
            UNION
            SELECT inhrelid, link.xmin::text FROM family JOIN pg_inherits link ON inhparent = family.oid
        )
        SELECT coalesce(json_agg(part ORDER BY part.oid), '[]') FROM (
            SELECT
                member.oid::int8 AS oid,
                format('%I.%I', (SELECT nspname FROM pg_namespace WHERE oid = member.relnamespace), member.relname) AS name,
                min(family.version) AS version,
                member.relkind = 'r' AND member.relpersistence = 'p' AS is_logged,
                member.relreplident = 'f' AS sends_whole_rows,
                ARRAY(
                    SELECT attname FROM pg_index
                    JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY ((indkey::int2[])[0:indnkeyatts - 1])
                    WHERE indrelid = member.oid AND indisvalid AND indimmediate
                        AND CASE member.relreplident WHEN 'd' THEN indisprimary WHEN 'i' THEN indisreplident END
                    ORDER BY attname
                ) AS key
            FROM family JOIN pg_class member USING (oid)
            WHERE member.relkind <> 'p'
            GROUP BY member.oid
        ) part
    ) AS parts
FROM wanted JOIN pg_class class USING (oid) JOIN pg_namespace space ON space.oid = class.relnamespace
