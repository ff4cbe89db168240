-- A table of 200,000 rows in memory: build, index, update, delete and group.
create table t as with recursive n(i) as (select 1 union all select i + 1 from n where i < 200000)
    select i, i * 7919 % 10007 as k, printf('%.*c%d', i % 90, 'x', i) as v from n;
create index by_v on t(v);
update t set v = v || k where i % 3 = 0;
delete from t where i % 7 = 0;
select count(*), sum(length(g)) from (select group_concat(v) g from t group by k);
