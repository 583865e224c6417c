-- Equipment that waits, rulings on a whole event, and exposure at field rates.

-- Only the orders that people wrote can disagree with the signals.
CREATE INDEX orders_by_people ON work_orders (asset) WHERE origin <> 'signal';

ALTER TABLE failures ADD COLUMN on_standby boolean NOT NULL DEFAULT false;  -- it began while the asset waited
UPDATE subjects SET fingerprint = '' WHERE kind = 'life';

-- It is new whenever a failure has changed, so a process can tell whether those that it has read still hold.
ALTER TABLE derivation ADD COLUMN failures_mark uuid NOT NULL DEFAULT gen_random_uuid();

-- The corrections of one ruling on an event name the first of them, and are withdrawn together.
ALTER TABLE corrections ADD COLUMN ruling bigint;

CREATE OR REPLACE VIEW fieldrel_views.current AS
SELECT kind, name, CASE WHEN fresh THEN document ->> 'state' ELSE 'unknown' END AS state,
       CASE WHEN fresh THEN document ->> 'summary' END AS summary,
       CASE WHEN fresh THEN (document ->> 'since')::timestamptz END AS since,
       CASE WHEN fresh THEN (document ->> 'redundancy')::integer END AS redundancy,
       CASE WHEN fresh THEN (document ->> 'loss_probability')::float8 END AS loss_probability,
       CASE WHEN fresh THEN (document ->> 'temperature_c')::float8 END AS temperature_c, as_of,
       CASE WHEN fresh THEN (document ->> 'field_loss_probability')::float8 END AS field_loss_probability
FROM published, LATERAL (SELECT as_of > now() - interval '1 minute' AS fresh) AS age
WHERE period = 'now' AND kind <> 'site';

CREATE VIEW fieldrel_views.standby_figures AS
SELECT period, kind, name,
       running.lower AS mtbf_running_lower_h, running.value AS mtbf_running_h, running.upper AS mtbf_running_upper_h,
       standby.lower AS mtbf_standby_lower_h, standby.value AS mtbf_standby_h, standby.upper AS mtbf_standby_upper_h,
       (document #>> '{starts,demands}')::integer AS demands, (document #>> '{starts,failed}')::integer AS failed_starts,
       starts.lower AS start_probability_lower, starts.value AS start_probability,
       starts.upper AS start_probability_upper, as_of, doubts
FROM published,
     jsonb_to_record(document -> 'mtbf_running_h') AS running (lower float8, value float8, upper float8),
     jsonb_to_record(document -> 'mtbf_standby_h') AS standby (lower float8, value float8, upper float8),
     jsonb_to_record(document #> '{starts,probability}') AS starts (lower float8, value float8, upper float8)
WHERE kind IN ('asset', 'class') AND period <> 'now';
